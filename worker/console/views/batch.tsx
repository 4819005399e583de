import { hasEnded } from "../../../cli/client/index.ts";
import type { Batch } from "../../../cli/client/types.ts";
import { kerf } from "../data/client.ts";
import { downloadFiles } from "../data/downloads.ts";
import { loadFilesOfJobs } from "../data/jobs.ts";
import { useKept } from "../data/place.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { BackToLibrary, Heading, Problem, ShowMore, Status, Unloaded } from "../parts/basics.tsx";
import { JobList } from "../parts/job-list.tsx";

const PAGE_SIZE = 200;

/** The API calls a batch complete if any job is, so the failures are counted here. */
function Outcome({ batch }: { batch: Batch }) {
  const { complete, failed, cancelled } = batch.counts;
  if (!hasEnded(batch) || complete === 0 || failed + cancelled === 0) return <Status status={batch.status} />;
  const [status, count] = failed > 0 ? ["failed", failed] : ["cancelled", cancelled];
  return <Status status={status}>{`${count} of ${complete + failed + cancelled} ${status}`}</Status>;
}

export function BatchPage({ id }: { id: string }) {
  const [count, setCount] = useKept("count", PAGE_SIZE);
  async function load() {
    const batch = await kerf.batches.get(id);
    const shown = batch.jobs
      .toSorted((a, b) => Number(b.status === "failed") - Number(a.status === "failed"))
      .slice(0, count);
    return { ...batch, shown, files: await loadFilesOfJobs(shown) };
  }
  const { value: batch, error, reload } = useLoaded(`${id}/${count}`, load, (loaded) => !hasEnded(loaded));
  if (!batch) return <Unloaded error={error} />;
  const resultIds = batch.jobs
    .flatMap(({ status, outputs }) => (status === "complete" ? outputs : []))
    .map(({ file_id }) => file_id);
  const counts = Object.entries(batch.counts).flatMap(([status, total]) => (total > 0 ? `${total} ${status}` : []));
  return (
    <>
      <BackToLibrary />
      <Heading title={batch.workflow ?? batch.profile ?? "Batch"} note={counts.join(" · ")}>
        <Outcome batch={batch} />
        {!hasEnded(batch) && (
          <ActionButton action={() => kerf.batches.cancel(id)} doneText="Cancelled" onChange={reload}>
            Cancel all
          </ActionButton>
        )}
        {resultIds.length > 0 && <ActionButton action={() => downloadFiles(resultIds)}>Download</ActionButton>}
      </Heading>
      {!hasEnded(batch) && <progress max={100} value={batch.progress} aria-label="Progress of the batch" />}
      <Problem message={error} />
      {batch.shown.length > 0 && (
        <section class="card">
          <JobList jobs={batch.shown} files={batch.files} namesFiles onChange={reload} />
        </section>
      )}
      {batch.jobs.length > count && <ShowMore onClick={() => setCount(count + PAGE_SIZE)} />}
    </>
  );
}
