import { stat } from "node:fs/promises";
import { basename } from "node:path";
import { isDiskFull } from "../../container/contract/errors.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { hasEnded, KerfApiError } from "../client/index.ts";
import type { Job, StoredFile } from "../client/types.ts";
import type { UploadOptions } from "../client/upload.ts";
import { UsageError } from "../project/usage-error.ts";
import { bytesOf } from "./file-bytes.ts";
import type { Processing } from "./processing.ts";
import { nullIfNotFound, type Session } from "./session.ts";
import type { ProgressBar } from "./terminal.ts";

export const FILE_ID = /^[0-9A-Za-z]{21}$/;

/** The upload or jobs that an earlier run started for a file on the same server. */
export type StartedWork = { uploadId?: string; jobIds?: string[] };

export async function uploadFile(
  { kerf, signal, sayServer }: Session,
  path: string,
  progress: ProgressBar,
  options: Pick<UploadOptions, "uploadId" | "onStart" | "sha256" | "details"> = {},
) {
  const bytes = await bytesOf(path);
  sayServer();
  return kerf.upload(bytes, {
    ...options,
    filename: basename(path).replace(/[\p{Cc}\p{Cs}]/gu, "_"),
    signal,
    onProgress: (sent, total) => progress.set("uploading", sent / (total || 1)),
  });
}

/** The file on the server for a path, which is uploaded, a URL, which Kerf fetches, or a file's id. */
export async function fileFor(session: Session, source: string, progress: ProgressBar) {
  const { kerf, signal } = session;
  if (await stat(source).catch(() => false)) return uploadFile(session, source, progress);
  if (/^https?:\/\//i.test(source)) return kerf.files.fromUrl(source, { signal });
  if (FILE_ID.test(source)) return kerf.files.get(source);
  throw new UsageError(`There is no file at ${source}.`);
}

export async function submit({ kerf, signal }: Session, file_id: string | undefined, work: Processing): Promise<Job[]> {
  if (!("workflow" in work)) return [await kerf.jobs.create({ file_id, ...work }, { signal })];
  if (!file_id) throw new UsageError("A workflow needs a file.");
  return (await kerf.batches.create({ file_ids: [file_id], ...work }, { signal })).jobs;
}

/** Returns the jobs of an earlier run, or null if any of them failed or its results no longer exist. */
export async function resume({ kerf }: Session, { jobIds = [] }: StartedWork): Promise<Job[] | null> {
  try {
    const jobs = await Promise.all(jobIds.map((id) => kerf.jobs.get(id)));
    if (
      jobs.length === 0 ||
      jobs.some(({ status, skipped }) => hasEnded({ status }) && status !== "complete" && !skipped)
    )
      return null;
    await Promise.all(jobs.filter(({ status }) => status === "complete").map(({ id }) => kerf.jobs.link(id)));
    return jobs;
  } catch (error) {
    return nullIfNotFound(error);
  }
}

/** Waits for the jobs to end, and returns those that were not skipped. */
export async function waitFor({ kerf, signal }: Session, jobs: Job[], progress: ProgressBar): Promise<Job[]> {
  const latest = new Map(jobs.map((job) => [job.id, job]));
  function onProgress(job: Job): void {
    latest.set(job.id, job);
    const fraction = sumOf(latest.values(), (each) => (hasEnded(each) ? 1 : each.progress / 100)) / latest.size;
    progress.set([...latest.values()].every(({ status }) => status === "queued") ? "queued" : "processing", fraction);
  }
  const ended = await Promise.all(
    jobs.map((job) => (hasEnded(job) ? job : kerf.jobs.wait(job.id, { signal, onProgress }))),
  );
  return ended.filter(({ skipped }) => !skipped);
}

/** Returns why a job did not complete, or null if it did. */
export function failureOf({ status, name, error }: Job): string | null {
  if (status === "complete") return null;
  return `${name ? `${name}: ` : ""}${error ? `${error.message} (${error.error_code})` : `The job was ${status}.`}`;
}

/** These errors would fail every other file of a folder too, so they stop the run. */
export const isFatal = (error: unknown) =>
  error instanceof KerfApiError ? [0, 401, 403, 429, 507].includes(error.status) : isDiskFull(error);

/** A damaged file is refused if its probe has ended by then, and otherwise fails its job. Both must read the same. */
export function describeError(error: unknown): string {
  if (error instanceof KerfApiError && error.code) return `${error.message} (${error.code})`;
  return error instanceof Error ? error.message : `${error}`;
}

/** Waits until the server has read a file, or has failed to. */
export async function probed({ kerf, signal }: Pick<Session, "kerf" | "signal">, id: string): Promise<StoredFile> {
  for (;;) {
    signal.throwIfAborted();
    const file = await kerf.files.get(id, { wait: 15 });
    if (file.metadata || file.error) return file;
  }
}
