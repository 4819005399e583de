import { useRef, useState } from "preact/hooks";
import type { Delivery, Job } from "../../../cli/client/types.ts";
import { formatDate } from "../../schemas/format.ts";
import type { PresentedWebhook } from "../../schemas/webhook.ts";
import { kerf, nullIfAbsent } from "../data/client.ts";
import { DELETED_FILE, loadFiles } from "../data/files.ts";
import { titleOfJob } from "../data/jobs.ts";
import { announce } from "../data/notices.ts";
import { useKept } from "../data/place.ts";
import { loadFirst, useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { ApiForm, Checkbox, Field, TextField, textOf } from "../parts/api-form.tsx";
import { Card, Heading, Item, Nothing, Problem, ShowMore, Status } from "../parts/basics.tsx";
import { Copyable } from "../parts/copy.tsx";

const DEFAULT_EVENTS: PresentedWebhook["events"] = [
  "video.compressed",
  "video.processed",
  "video.failed",
  "validation.complete",
];
const EVENTS = DEFAULT_EVENTS.concat("video.playable", "video.track.ready", "video.track.failed");

const PAGE_SIZE = 10;

/** The latest deliveries, with the jobs and the files that they are about. A job's operations never change. */
function useDeliveries(id: string, count: number) {
  const jobs = useRef(new Map<string, Job | null>()).current;
  async function load() {
    const { data, hasMore } = await loadFirst(count, (page) => kerf.webhooks.deliveries(id, page));
    const unknown = data.flatMap(({ job_id }) => (job_id && !jobs.has(job_id) ? job_id : []));
    await Promise.all(unknown.map(async (jobId) => jobs.set(jobId, await kerf.jobs.get(jobId).catch(nullIfAbsent))));
    return { data, hasMore, jobs, files: await loadFiles(data.flatMap(({ file_id }) => file_id ?? [])) };
  }
  return useLoaded(`${id}/${count}`, load, ({ data }) => data.some(({ status }) => status === "pending"));
}

function Receiver({ webhook, onDelete }: { webhook: PresentedWebhook; onDelete(): void }) {
  const [count, setCount] = useKept(`count/${webhook.id}`, PAGE_SIZE);
  const { value, error, reload } = useDeliveries(webhook.id, count);
  async function test(): Promise<void> {
    const { status, log } = await kerf.webhooks.test(webhook.id);
    if (status !== "delivered") throw new Error(`The test event was not delivered. ${log.at(-1)?.error ?? ""}`);
    announce("The test event was delivered");
  }
  function noteOf({ file_id, job_id, validation_id, attempts, created_at }: Delivery) {
    const [file, job] = [value?.files.get(file_id ?? ""), value?.jobs.get(job_id ?? "")];
    const facts = [
      job && titleOfJob(job),
      job_id && `Job ${job_id}`,
      validation_id && `Validation ${validation_id}`,
      formatDate(created_at),
      attempts === 1 ? "1 attempt" : `${attempts} attempts`,
    ];
    return (
      <>
        {file_id && <>{file ? <a href={`#/files/${file.id}`}>{file.label}</a> : DELETED_FILE} · </>}
        {facts.filter(Boolean).join(" · ")}
      </>
    );
  }
  return (
    <Card
      title={webhook.url}
      action={
        <div class="row">
          <ActionButton action={test} onChange={reload}>
            Send a test event
          </ActionButton>
          <ActionButton
            class="danger"
            question={`Stop sending events to ${webhook.url}?`}
            action={() => kerf.webhooks.delete(webhook.id)}
            doneText="Deleted the receiver"
            onChange={onDelete}
          >
            Delete
          </ActionButton>
        </div>
      }
    >
      <p class="note">{webhook.events.join(", ")}</p>
      <Problem
        message={
          webhook.disabled_at &&
          "This receiver answered 410 Gone, so nothing more is sent to it. Send a test event to resume."
        }
      />
      <Problem message={error} />
      {value?.data.length === 0 && <Nothing>Nothing has been sent here yet.</Nothing>}
      <ul class="list">
        {value?.data.map((delivery) => (
          <Item
            key={delivery.id}
            title={delivery.event}
            note={noteOf(delivery)}
            below={<Problem message={delivery.log.at(-1)?.error} />}
          >
            <Status status={delivery.status} />
            <ActionButton
              action={() => kerf.webhooks.redeliver(webhook.id, delivery.id)}
              doneText="Sending it again"
              onChange={reload}
            >
              Send again
            </ActionButton>
          </Item>
        ))}
      </ul>
      {value?.hasMore && <ShowMore onClick={() => setCount(count + 2 * PAGE_SIZE)}>Show earlier events</ShowMore>}
    </Card>
  );
}

export function Webhooks() {
  const { value, error, reload } = useLoaded("webhooks", () => loadFirst(Infinity, kerf.webhooks.list));
  const [created, setCreated] = useState<{ id: string; secret?: string }>();
  const secret = created?.secret;
  function onCreated(webhook: typeof created, form: HTMLFormElement): void {
    setCreated(webhook);
    form.reset();
    reload();
  }
  function onDelete(id: string) {
    if (id === created?.id) setCreated(undefined);
    return reload();
  }
  return (
    <>
      <Heading title="Webhooks" note="Kerf tells your server when a job ends, and keeps trying for a day." />
      <Problem message={error} />
      <Card title="New receiver">
        <ApiForm
          submit="Add receiver"
          send={(api, data) =>
            api.webhooks.create({
              url: textOf(data, "url"),
              events: EVENTS.filter((event) => data.getAll("events").includes(event)),
            })
          }
          onDone={onCreated}
        >
          <TextField name="url" label="URL" type="url" placeholder="https://example.com/hooks/kerf" />
          <Field
            name="events"
            label="Events"
            control={({ id }) => (
              <fieldset id={id} class="row wrap" aria-label="Events">
                {EVENTS.map((event) => (
                  <Checkbox key={event} name="events" value={event} defaultChecked={DEFAULT_EVENTS.includes(event)}>
                    {event}
                  </Checkbox>
                ))}
              </fieldset>
            )}
          />
        </ApiForm>
        {secret && (
          <div class="notice">
            <Copyable label="Signing secret, shown only now" value={secret} />
          </div>
        )}
      </Card>
      {value?.data.map((webhook) => (
        <Receiver key={webhook.id} webhook={webhook} onDelete={() => onDelete(webhook.id)} />
      ))}
    </>
  );
}
