import { and, eq, isNotNull, isNull, type SQL, sql } from "drizzle-orm";
import type { Failure } from "../../container/contract/errors.ts";
import { inputsOf, type Operation } from "../../container/contract/operations/index.ts";
import { type Database, isOneOf } from "../db/database.ts";
import { type FileRecord, files, JOB_AWAITS_INPUTS, type Job, jobs, type Version, versions } from "../db/schema.ts";
import { isCurrentVersion } from "../files/records.ts";
import { startFetches } from "../files/start-fetches.ts";
import type { Services } from "../platform/services.ts";
import { urlPlacesOf } from "./url-inputs.ts";

// A job starts only when the other files that it reads have been fetched and probed. Their own chains do that, and
// then wake the job's chain.

export const jobsAwaitingAny = (db: Database, where: SQL | undefined) =>
  db.select({ id: jobs.id, fileId: jobs.fileId, step: jobs.step }).from(jobs).where(and(JOB_AWAITS_INPUTS, where));

export const jobsAwaiting = (db: Database, { accountId, fileId }: Pick<Version, "accountId" | "fileId">) =>
  jobsAwaitingAny(db, and(eq(jobs.accountId, accountId), sql`instr(${jobs.tasks}, ${fileId})`));

/** An input's error, with the name of the field that asked for the input. */
export function inputFailure(operations: Operation[], file: Pick<FileRecord, "id" | "isTemporary">, error: Failure) {
  const place = urlPlacesOf(operations).find(({ holder, fields }) => fields.list && holder[fields.id] === file.id);
  const name = place ? `${place.name}.${file.isTemporary ? place.fields.url : place.fields.id}` : `File ${file.id}`;
  return { ...error, message: `${name}: ${error.message}` };
}

const unprobedAmong = (db: Database, ids: string[]) =>
  db
    .select({
      id: files.id,
      isTemporary: files.isTemporary,
      isUnfetched: sql`${isNotNull(versions.origin)}`.mapWith(Boolean).as("is_unfetched"),
      error: versions.error,
    })
    .from(files)
    .innerJoin(versions, isCurrentVersion)
    .where(and(isOneOf(files.id, ids), isNull(versions.info)));

/**
 * Returns "waiting" if the job cannot start yet, and sees to it that its chain is woken. Returns a failure if a file
 * could not be fetched, and null if the job can start.
 */
export async function awaitInputs({ db, env }: Services, job: Job): Promise<Failure | "waiting" | null> {
  const operations = job.tasks.map(({ operation }) => operation);
  const ids = inputsOf(operations);
  if (job.status !== "queued" || ids.length === 0) return null;
  let unprobed = await unprobedAmong(db, ids);
  // The files are read again with the write, because a probe that ends just before it wakes nothing.
  if (!job.awaitsInputs && unprobed.some(({ error }) => !error))
    [, unprobed] = await db.batch([
      db.update(jobs).set({ awaitsInputs: true }).where(eq(jobs.id, job.id)),
      unprobedAmong(db, ids),
    ]);
  // For a damaged upload, the encoder runs the steps before the one that reads it.
  const failed = unprobed.find(
    ({ error, isUnfetched, isTemporary }) => error && (isUnfetched || (isTemporary && !isEncodersFault(error))),
  );
  if (failed?.error) return inputFailure(operations, failed, failed.error);
  await startFetches(
    env,
    unprobed.flatMap(({ id, isUnfetched }) => (isUnfetched ? id : [])),
  );
  return unprobed.some(({ error }) => !error) ? "waiting" : null;
}

export const isEncodersFault = ({ error_code }: Failure) => error_code.startsWith("PROC");
