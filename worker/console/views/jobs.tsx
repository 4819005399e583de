import { useState } from "preact/hooks";
import { formatName } from "../../schemas/format.ts";
import { isActive, loadJobs } from "../data/jobs.ts";
import { useFileNames } from "../data/use-file-names.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Heading, Nothing, Problem } from "../parts/basics.tsx";
import { JobList } from "../parts/job-list.tsx";

const STATUSES = ["queued", "processing", "complete", "failed", "cancelled"] as const;
const PAGE_SIZE = 50;
const MAX_SHOWN = 1000;

export function Jobs() {
  const [status, setStatus] = useState("");
  const [limit, setLimit] = useState(PAGE_SIZE);
  const { names, loadNames } = useFileNames();
  async function load() {
    const page = await loadJobs({ limit, status: STATUSES.find((name) => name === status) });
    await loadNames(page.data.map((job) => job.file_id));
    return page;
  }
  const { value, error, reload } = useLoaded(`${status}/${limit}`, load, ({ data }) => data.some(isActive));
  return (
    <>
      <Heading title="Jobs" note="A file's jobs run in order. Different files run side by side.">
        <select aria-label="Status" onChange={(event) => setStatus(event.currentTarget.value)}>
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
          {value.data.length > 0 ? (
            <JobList jobs={value.data} names={names} onChange={reload} />
          ) : (
            <Nothing>No jobs here. Open a file to run one.</Nothing>
          )}
        </section>
      )}
      {value?.next_cursor && limit < MAX_SHOWN && (
        <button type="button" onClick={() => setLimit(limit + PAGE_SIZE)}>
          Show more
        </button>
      )}
    </>
  );
}
