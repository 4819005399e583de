import { useState } from "preact/hooks";
import type { PresentedDelivery, PresentedWebhook } from "../../shapes/webhook.ts";
import { api, type Page } from "../api.ts";
import { formatDate } from "../format.ts";
import { onSubmit, useAction, useLoaded } from "../hooks.ts";
import { Card, Copyable, Heading, Item, Nothing, Problem, Status } from "../parts/basics.tsx";

const EVENTS = [
  "video.compressed",
  "video.processed",
  "video.failed",
  "validation.complete",
] satisfies PresentedWebhook["events"];

function Receiver({ webhook, onDelete }: { webhook: PresentedWebhook; onDelete(): void }) {
  const path = `/webhooks/${webhook.id}/deliveries`;
  const { value, error, reload } = useLoaded(
    path,
    () => api<Page<PresentedDelivery>>("GET", `${path}?limit=10`),
    ({ data }) => data.some(({ status }) => status === "pending"),
  );
  const action = useAction(reload);
  return (
    <Card
      title={webhook.url}
      action={
        <button type="button" class="danger" onClick={onDelete}>
          Delete
        </button>
      }
    >
      <p class="note">{webhook.events.join(", ")}</p>
      <Problem message={action.error ?? error} />
      {value?.data.length === 0 && <Nothing>Nothing has been sent here yet.</Nothing>}
      <ul class="list">
        {value?.data.map(({ id, event, status, attempts, created_at, log }) => (
          <Item
            key={id}
            title={event}
            note={`${formatDate(created_at)} · ${attempts === 1 ? "1 attempt" : `${attempts} attempts`}`}
            below={<Problem message={log.at(-1)?.error} />}
          >
            <Status status={status} />
            <button type="button" onClick={() => action.run(() => api("POST", `${path}/${id}/redeliver`))}>
              Send again
            </button>
          </Item>
        ))}
      </ul>
    </Card>
  );
}

export function Webhooks() {
  const { value, error, reload } = useLoaded("webhooks", () => api<Page<PresentedWebhook>>("GET", "/webhooks"));
  const [secret, setSecret] = useState("");
  const action = useAction(reload);
  const register = onSubmit((data, form) =>
    action.run(async () => {
      setSecret(
        (await api<{ secret: string }>("POST", "/webhooks", { url: data.get("url"), events: data.getAll("events") }))
          .secret,
      );
      form.reset();
    }),
  );
  const remove = ({ id, url }: PresentedWebhook) =>
    confirm(`Stop sending events to ${url}?`) && action.run(() => api("DELETE", `/webhooks/${id}`));
  return (
    <>
      <Heading title="Webhooks" note="Kerf tells your server when a job ends, and keeps trying for a day." />
      <Problem message={action.error ?? error} />
      <Card title="New receiver">
        <form class="stack" onSubmit={register}>
          <div class="inline">
            <label class="grow">
              URL <input name="url" type="url" required placeholder="https://example.com/hooks/kerf" />
            </label>
            <button type="submit" class="primary" disabled={action.isRunning}>
              Add receiver
            </button>
          </div>
          <div class="row wrap">
            {EVENTS.map((event) => (
              <label key={event} class="check">
                <input type="checkbox" name="events" value={event} defaultChecked /> {event}
              </label>
            ))}
          </div>
        </form>
        {secret && (
          <div class="notice">
            <Copyable label="Its signing secret, shown only now" value={secret} />
          </div>
        )}
      </Card>
      {value?.data.map((webhook) => (
        <Receiver key={webhook.id} webhook={webhook} onDelete={() => remove(webhook)} />
      ))}
    </>
  );
}
