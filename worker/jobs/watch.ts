import type { Job, Version } from "../db/schema.ts";
import { getFile, isProbed, type StoredFile } from "../files/records.ts";
import { callChain, type Services } from "../services.ts";
import type { Live } from "./live.ts";
import { chainOf, getJob, hasEnded } from "./queue.ts";

/** Even with nothing to say, a watcher hears from the chain this often. */
const QUIET_MS = 15_000;
/** One request may make 1,000 D1 queries. A watcher behind a long queue stops short of that, and asks again. */
const MAX_READS = 400;

/**
 * Yields a record with its file's live status each time either changes. The revision is taken before the record is
 * read, so a change between the two is never missed.
 */
async function* watchFile<T>(
  { env }: Services,
  fileId: string,
  read: () => Promise<T>,
  seconds: number,
  progressOf: string | null,
) {
  const deadlineMs = Date.now() + seconds * 1000;
  let live: Live = await callChain(env, fileId, (chain) => chain.status());
  let record = await read();
  for (let reads = 0; reads < MAX_READS; ) {
    yield { record, live };
    const timeoutMs = Math.min(QUIET_MS, deadlineMs - Date.now());
    if (timeoutMs <= 0) return;
    const seen = live;
    live = await callChain(env, fileId, (chain) => chain.watch({ seen, timeoutMs, progressOf }));
    const isOnlyProgress = live.revision === seen.revision && live.tick !== seen.tick && progressOf !== null;
    if (isOnlyProgress) continue;
    record = await read();
    reads++;
  }
}

/** The job as it changes, with the encoder's latest progress, until it ends or the time is up. */
export async function* watchJob(
  services: Services,
  job: Job,
  seconds: number,
  withProgress: boolean,
): AsyncGenerator<Job> {
  if (hasEnded(job)) return yield job;
  const read = () => getJob(services.db, job.accountId, job.id);
  for await (const { record, live } of watchFile(services, chainOf(job), read, seconds, withProgress ? job.id : null)) {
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

/** Reads a record each time its chain says that one has changed, until it is ready or the time is up. */
export async function waitOnChain<T>(
  services: Services,
  chainId: string,
  read: () => Promise<T>,
  seconds: number,
  isReady: (record: T) => boolean,
): Promise<T> {
  for await (const { record } of watchFile(services, chainId, read, seconds, null)) if (isReady(record)) return record;
  return read();
}

async function waitForFile(
  services: Services,
  stored: StoredFile,
  seconds: number,
  isReady: (version: Version) => boolean,
): Promise<StoredFile> {
  if (seconds === 0 || isReady(stored.version)) return stored;
  const read = () => getFile(services.db, stored.file.accountId, stored.file.id);
  return waitOnChain(services, stored.file.id, read, seconds, ({ version }) => isReady(version));
}

export const waitForProbe = (services: Services, stored: StoredFile, seconds: number) =>
  waitForFile(services, stored, seconds, isProbed);

export const waitForFetch = (services: Services, stored: StoredFile, seconds: number) =>
  waitForFile(services, stored, seconds, ({ origin, error }) => origin === null || error !== null);
