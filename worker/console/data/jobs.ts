import { hasEnded } from "../../../cli/client/index.ts";
import type { PresentedJob } from "../../schemas/job.ts";
import { kerf } from "./client.ts";

export const isActive = (job: PresentedJob) => !hasEnded(job);

/** The progress in a list may be seconds old, so each running job is fetched separately. */
export async function loadJobs(query: Parameters<typeof kerf.jobs.list>[0]) {
  const page = await kerf.jobs.list(query);
  return {
    ...page,
    data: await Promise.all(page.data.map((job) => (job.status === "processing" ? kerf.jobs.get(job.id) : job))),
  };
}
