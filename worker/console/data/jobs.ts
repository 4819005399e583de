import { hasEnded } from "../../../cli/client/index.ts";
import type { Job } from "../../../cli/client/types.ts";
import { formatName } from "../../schemas/format.ts";
import { kerf } from "./client.ts";
import { loadFiles } from "./files.ts";
import { announce } from "./notices.ts";
import { createStore } from "./store.ts";
import { loadFirst } from "./use-loaded.ts";

export const isActive = (job: Job) => !hasEnded(job);

/** Whether the job is yet to give its file another version. */
export const willReplace = (job: Job) => isActive(job) && job.mode !== "new";

export const titleOfJob = ({ name, profile, tasks }: Job) =>
  name ?? profile ?? tasks.map(({ type }) => formatName(type)).join(" → ");

/** The sources and the main results of these jobs that still exist. */
export const loadFilesOfJobs = (jobs: Job[]) =>
  loadFiles(jobs.flatMap(({ file_id, outputs: [main] }) => [file_id, main?.file_id ?? file_id]));

/** The progress in a list may be seconds old, so each running job is fetched separately. */
export async function loadJobs(count: number, query: { status?: Job["status"]; file_id?: string }) {
  const { data, hasMore } = await loadFirst(count, (page) => kerf.jobs.list({ ...query, ...page }));
  const jobs = await Promise.all(data.map((job) => (job.status === "processing" ? kerf.jobs.get(job.id) : job)));
  return { jobs, hasMore, files: await loadFilesOfJobs(jobs) };
}

/** The id of the job that the user has just started, until a list has brought it into view. */
export const startedJobId = createStore("");

export function showStarted(job: Job): void {
  announce(`Queued: ${titleOfJob(job)}`);
  startedJobId.set(job.id);
}
