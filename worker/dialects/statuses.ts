import { ERRORS, type KerfError } from "../../container/contract/errors.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { hasEnded } from "../db/job-status.ts";
import type { Job } from "../db/schema.ts";

// Bunpeg, Coconut and ffpipe have no HTTP status 422 and no cancelled job, so these become 400 and a failed job.

export function httpStatusOf(error: KerfError): number {
  const { status } = ERRORS[error.code];
  return status === 422 ? 400 : status;
}

export const hasFailed = ({ status, skipped }: Job) => status === "failed" || (status === "cancelled" && !skipped);
export const causeOf = (job: Job) => job.error?.message ?? "The job was cancelled.";

/** The combined status of jobs that were submitted together. */
export function statusOf(jobs: Job[]): "queued" | "processing" | "completed" | "failed" {
  if (jobs.every(hasEnded)) return jobs.some(hasFailed) ? "failed" : "completed";
  return jobs.every(({ status }) => status === "queued") ? "queued" : "processing";
}

export const progressOf = (jobs: Job[]) =>
  Math.floor(sumOf(jobs, (job) => (hasEnded(job) ? 100 : job.progress)) / jobs.length);

export const endOf = (jobs: Job[]) =>
  jobs.every(hasEnded) ? new Date(Math.max(...jobs.map((job) => job.completedAt?.getTime() ?? 0))) : null;
