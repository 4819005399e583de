import { formatName } from "../../schemas/format.ts";
import { isActive, loadJobs } from "../data/jobs.ts";
import { useKept } from "../data/place.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Heading, Nothing, Problem, ShowMore } from "../parts/basics.tsx";
import { JobList } from "../parts/job-list.tsx";

const STATUSES = ["queued", "processing", "complete", "failed", "cancelled"] as const;
const PAGE_SIZE = 50;

export function Jobs() {
  const [{ status, count }, setShown] = useKept("shown", { status: "", count: PAGE_SIZE });
  const { value, error, reload } = useLoaded(
    `${status}/${count}`,
    () => loadJobs(count, { status: STATUSES.find((name) => name === status) }),
    ({ jobs }) => jobs.some(isActive),
  );
  return (
    <>
      <Heading title="Jobs" note="A file's jobs run in order. Different files run side by side.">
        <select
          aria-label="Status"
          value={status}
          onInput={(event) => setShown({ status: event.currentTarget.value, count: PAGE_SIZE })}
        >
          <option value="">All</option>
          {STATUSES.map((name) => (
            <option key={name} value={name}>
              {formatName(name)}
            </option>
          ))}
        </select>
      </Heading>
      <Problem message={error} />
      {value && (
        <section class="card">
          {value.jobs.length > 0 ? (
            <JobList jobs={value.jobs} files={value.files} namesFiles onChange={reload} />
          ) : (
            <Nothing>No jobs here. Open a file to run one.</Nothing>
          )}
        </section>
      )}
      {value?.hasMore && <ShowMore onClick={() => setShown({ status, count: count + PAGE_SIZE })} />}
    </>
  );
}
