import { useEffect } from "preact/hooks";
import type { Job, StoredFile } from "../../../cli/client/types.ts";
import { formatDate, formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { DELETED_FILE } from "../data/files.ts";
import { isActive, startedJobId, titleOfJob } from "../data/jobs.ts";
import { ActionButton } from "./action-button.tsx";
import { Item, Problem, Status } from "./basics.tsx";

type Props = {
  /** The jobs' sources and main results that still exist. */
  files: Map<string, StoredFile>;
  namesFiles?: boolean;
  onChange(): void;
};

function JobItem({ job, files, namesFiles, onChange }: Props & { job: Job }) {
  const failed = job.tasks.find((task) => task.status === "failed");
  const [main] = job.status === "complete" ? job.outputs : [];
  const [source, result] = [files.get(job.file_id), main && files.get(main.file_id)];
  const isJustStarted = startedJobId.use() === job.id;
  useEffect(() => {
    if (!isJustStarted) return;
    document.getElementById(job.id)?.scrollIntoView({ block: "nearest" });
    startedJobId.set("");
  }, [isJustStarted]);
  const note = (
    <>
      {namesFiles && <>{source ? <a href={`#/files/${source.id}`}>{source.label}</a> : DELETED_FILE} · </>}
      {job.batch_id && (
        <>
          <a href={`#/batches/${job.batch_id}`}>Batch</a> ·{" "}
        </>
      )}
      {formatDate(job.created_at)}
      {job.duration_seconds !== null && ` · ${job.duration_seconds.toFixed(1)}\u00a0s`}
      {job.status === "processing" && ` · ${job.progress}%`}
      {main && !result && " · Its result has been deleted"}
    </>
  );
  const below = (
    <>
      {job.status === "processing" && <progress max={100} value={job.progress} aria-label="Progress" />}
      <Problem message={job.error && `${failed ? `${formatName(failed.type)}: ` : ""}${job.error.message}`} />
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
    <Item id={job.id} title={titleOfJob(job)} note={note} below={below}>
      <Status status={job.status} />
      {main?.type === "video" && main.method && !job.playback_url && source && result && (
        <a class="button" href={`#/jobs/${job.id}`}>
          Compare
        </a>
      )}
      {result && !job.embed_url && (
        <a class="button" href={`#/files/${result.id}`}>
          Result
        </a>
      )}
      {isActive(job) && (
        <ActionButton action={() => kerf.jobs.cancel(job.id)} doneText="Cancelled" onChange={onChange}>
          Cancel
        </ActionButton>
      )}
      {source && (job.status === "failed" || job.status === "cancelled") && (
        <ActionButton action={() => kerf.jobs.retry(job.id)} doneText="Queued again" onChange={onChange}>
          Retry
        </ActionButton>
      )}
    </Item>
  );
}

export const JobList = ({ jobs, ...props }: Props & { jobs: Job[] }) => (
  <ul class="list">
    {jobs.map((job) => (
      <JobItem key={job.id} job={job} {...props} />
    ))}
  </ul>
);
