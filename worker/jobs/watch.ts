import { hasEnded } from "../db/job-status.ts";
import type { Job } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { chainOf } from "../scheduler/address.ts";
import { watchChain } from "../scheduler/long-poll.ts";
import { getJob } from "./queue.ts";

/** Yields the job each time it changes, with the encoder's latest progress, until it ends or the time is up. */
export async function* watchJob(
  services: Services,
  job: Job,
  seconds: number,
  withProgress: boolean,
): AsyncGenerator<Job> {
  if (hasEnded(job)) return yield job;
  const read = () => getJob(services.db, job.accountId, job.id);
  for await (const { record, live } of watchChain(
    services,
    chainOf(job),
    read,
    seconds,
    withProgress ? job.id : null,
    // A job that its chain still holds has not ended, and a wait is only for its end.
    (live) => (!withProgress && seconds > 0 && live.claimedJobId === job.id ? job : null),
  )) {
    const running = record.status === "processing" && live.running?.jobId === job.id ? live.running : null;
    yield running ? { ...record, progress: running.percent, taskStates: running.tasks } : record;
    if (hasEnded(record)) return;
  }
}

export async function waitForJob(services: Services, job: Job, seconds: number): Promise<Job> {
  if (seconds === 0 && job.status !== "processing") return job;
  let latest = job;
  for await (const state of watchJob(services, job, seconds, false)) latest = state;
  return latest;
}
