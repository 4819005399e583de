import { useState } from "preact/hooks";
import { formatDate, formatName } from "../../schemas/format.ts";
import type { PresentedJob } from "../../schemas/job.ts";
import { kerf } from "../data/client.ts";
import { isActive } from "../data/jobs.ts";
import { useAction } from "../data/use-action.ts";
import { DELETED_FILE } from "../data/use-file-names.ts";
import { Item, Problem, Status } from "./basics.tsx";

/** `filename` is null if the file has been deleted. */
type ItemProps = { job: PresentedJob; filename: string | null | undefined; onChange(): void };

function JobItem({ job, filename, onChange }: ItemProps) {
  const action = useAction(onChange);
  const post = (verb: "cancel" | "retry") => () => action.run(() => kerf.jobs[verb](job.id));
  const failed = job.tasks.find((task) => task.status === "failed");
  const [main] = job.status === "complete" ? job.outputs : [];
  const note = (
    <>
      {filename === null && `${DELETED_FILE} · `}
      {filename && (
        <>
          <a href={`#/files/${job.file_id}`}>{filename}</a> ·{" "}
        </>
      )}
      {job.batch_id && (
        <>
          <a href={`#/batches/${job.batch_id}`}>Batch</a> ·{" "}
        </>
      )}
      {formatDate(job.created_at)}
      {job.duration_seconds !== null && ` · ${job.duration_seconds.toFixed(1)}\u00a0s`}
      {job.status === "processing" && ` · ${job.progress}%`}
    </>
  );
  const below = (
    <>
      {job.status === "processing" && <progress max={100} value={job.progress} aria-label="Progress" />}
      <Problem
        message={action.error ?? (job.error && `${failed ? `${formatName(failed.type)}: ` : ""}${job.error.message}`)}
      />
      {job.waiting_reason && <p class="note">{job.waiting_reason}</p>}
      {job.warnings.length > 0 && (
        <details>
          <summary>
            {job.warnings.length === 1 ? "1 thing was changed" : `${job.warnings.length} things were changed`}
          </summary>
          <ul class="note">
            {job.warnings.map(({ message }) => (
              <li key={message}>{message}</li>
            ))}
          </ul>
        </details>
      )}
    </>
  );
  return (
    <Item
      title={job.name ?? job.profile ?? job.tasks.map((task) => formatName(task.type)).join(" → ")}
      note={note}
      below={below}
    >
      <Status status={job.status} />
      {main?.type === "video" && main.method && !job.playback_url && filename !== null && (
        <a class="button" href={`#/jobs/${job.id}`}>
          Compare
        </a>
      )}
      {main && !job.embed_url && (
        <a class="button" href={`#/files/${main.file_id}`}>
          Result
        </a>
      )}
      {isActive(job) && (
        <button type="button" onClick={post("cancel")}>
          Cancel
        </button>
      )}
      {(job.status === "failed" || job.status === "cancelled") && (
        <button type="button" onClick={post("retry")}>
          Retry
        </button>
      )}
    </Item>
  );
}

type Props = { jobs: PresentedJob[]; names?: Map<string, string | null>; collapsedCount?: number; onChange(): void };

export function JobList({ jobs, names, collapsedCount = Infinity, onChange }: Props) {
  const [showsAll, setShowsAll] = useState(false);
  const shown = jobs.filter((job, index) => showsAll || index < collapsedCount || isActive(job));
  return (
    <>
      <ul class="list">
        {shown.map((job) => (
          <JobItem key={job.id} job={job} filename={names?.get(job.file_id)} onChange={onChange} />
        ))}
      </ul>
      {shown.length < jobs.length && (
        <button type="button" class="quiet more" onClick={() => setShowsAll(true)}>
          Show earlier jobs
        </button>
      )}
    </>
  );
}
