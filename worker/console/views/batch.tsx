import { hasEnded } from "../../../cli/client/index.ts";
import type { Batch } from "../../../cli/client/types.ts";
import { kerf } from "../data/client.ts";
import { useAction } from "../data/use-action.ts";
import { useFileNames } from "../data/use-file-names.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Heading, Problem, Status } from "../parts/basics.tsx";
import { JobList } from "../parts/job-list.tsx";

const MAX_SHOWN = 200;

/** The API calls a batch complete if any job is, so the failures are counted here. */
function Outcome({ batch }: { batch: Batch }) {
  const { complete, failed, cancelled } = batch.counts;
  if (!hasEnded(batch) || complete === 0 || failed + cancelled === 0) return <Status status={batch.status} />;
  const [status, count] = failed > 0 ? ["failed", failed] : ["cancelled", cancelled];
  return <Status status={status}>{`${count} of ${complete + failed + cancelled} ${status}`}</Status>;
}

export function BatchPage({ id }: { id: string }) {
  const { names, loadNames } = useFileNames();
  async function load() {
    const batch = await kerf.batches.get(id);
    const shown = batch.jobs
      .toSorted((a, b) => Number(b.status === "failed") - Number(a.status === "failed"))
      .slice(0, MAX_SHOWN);
    await loadNames(shown.map((job) => job.file_id));
    return { ...batch, shown };
  }
  const { value: batch, error, reload } = useLoaded(id, load, (loaded) => !hasEnded(loaded));
  const action = useAction(reload);
  if (!batch) return <Problem message={error} />;
  const counts = Object.entries(batch.counts).flatMap(([status, count]) => (count > 0 ? `${count} ${status}` : []));
  return (
    <>
      <a class="back" href="#/files">
        ← Library
      </a>
      <Heading title={batch.workflow ?? batch.profile ?? "Batch"} note={counts.join(" · ")}>
        <Outcome batch={batch} />
        {!hasEnded(batch) && (
          <button type="button" onClick={() => action.run(() => kerf.batches.cancel(id))}>
            Cancel all
          </button>
        )}
      </Heading>
      {!hasEnded(batch) && <progress max={100} value={batch.progress} aria-label="Progress of the batch" />}
      <Problem message={action.error ?? error} />
      {batch.shown.length > 0 && (
        <section class="card">
          <JobList jobs={batch.shown} names={names} onChange={reload} />
        </section>
      )}
      {batch.jobs.length > MAX_SHOWN && (
        <p class="note">The first {MAX_SHOWN} jobs are shown, with the failed ones first.</p>
      )}
    </>
  );
}
