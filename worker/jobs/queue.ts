import { and, asc, eq, not, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import type { Database } from "../db/database.ts";
import { isActive } from "../db/job-status.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import { files, type Job, jobs, versions } from "../db/schema.ts";
import { isCurrentVersion, isProbed, type StoredFile } from "../files/records.ts";
import { type Address, chainOf, fileChain } from "../scheduler/address.ts";

// A file's queue is its rows in `jobs`, ordered by position. D1 is the only record of the queue, and FileChain reads
// its next job from there. So a lost call to FileChain can delay a job, but cannot lose it.

/** D1's own clock, read as the row is written, so that a file's jobs have creation times in the order of its queue. */
export const DATABASE_NOW = sql`cast(unixepoch('subsec') * 1000 as integer)`;

export const SKIPPED = { status: "cancelled", skipped: true } as const;

/** The chains of the workflow jobs at the front of a file's queue. */
export async function workflowChains(db: Database, fileId: string): Promise<Address[]> {
  const queued = await db
    .select({ id: jobs.id, fileId: jobs.fileId, step: jobs.step })
    .from(jobs)
    .where(and(eq(jobs.fileId, fileId), isActive, not(jobs.held)))
    .orderBy(asc(jobs.position));
  const other = queued.findIndex(({ step }) => !step);
  return queued
    .slice(0, other === -1 ? undefined : other)
    .filter(({ step }) => step)
    .map(chainOf);
}

export const backOfQueue = (fileId: string | SQL) =>
  sql`(select coalesce(max(queued.position), 0) + 1 from ${jobs} queued where queued.file_id = ${fileId})`;

/** A file and its next job. `job` is null while the file still has to be fetched or probed. */
export type Head = { source: StoredFile; job: Job | null };

export async function headOfQueue(db: Database, fileId: string): Promise<Head | null> {
  const first = sql`(select min(position) from ${jobs} where file_id = ${fileId} and status in ('queued', 'processing'))`;
  const [found] = await db
    .select({ file: files, version: versions, job: jobs })
    .from(files)
    .innerJoin(versions, isCurrentVersion)
    .leftJoin(jobs, and(eq(jobs.fileId, files.id), eq(jobs.position, first)))
    .where(eq(files.id, fileId));
  if (!found) return null;
  const { job, ...source } = found;
  if (!isProbed(source.version)) return { source, job: null };
  return job && !job.held ? { source, job } : null;
}

/** The chains of up to `limit` files that have work to do, chosen at random so that none is always left out. */
export async function filesWithWork(db: Database, limit: number, accountIds?: string[]): Promise<Address[]> {
  const isTheirs = accountIds ? sql`account_id in ${accountIds}` : sql`true`;
  const rows = await db.all<{ file_id: string }>(sql`
    select file_id from (
      select file_id from ${jobs} where ${isActive} and not held and ${isTheirs}
      union select file_id from ${versions} where info is null and error is null and ${isTheirs}
    ) order by random() limit ${limit}`);
  return rows.map((row) => fileChain(row.file_id));
}

export async function findJob(db: Database, accountId: string, id: string): Promise<Job | null> {
  const [job] = await db.select().from(jobs).where(eq(jobs.id, id));
  return job?.accountId === accountId ? job : null;
}

export async function getJob(db: Database, accountId: string, id: string): Promise<Job> {
  const job = await findJob(db, accountId, id);
  if (!job) throw new KerfError("VIDEO_002", `There is no job with the id ${id}.`);
  return job;
}

type JobFilter = { status?: Job["status"] | undefined; fileId?: string; batchId?: string };

export async function listJobs(
  db: Database,
  accountId: string,
  page: PageRequest,
  { status, fileId, batchId }: JobFilter,
) {
  const where = and(
    eq(jobs.accountId, accountId),
    status && eq(jobs.status, status),
    fileId === undefined ? undefined : eq(jobs.fileId, fileId),
    batchId === undefined ? undefined : eq(jobs.batchId, batchId),
    not(jobs.skipped),
    olderThan(jobs.seq, page),
  );
  return readPage(db.select().from(jobs).where(where), jobs.seq, page, (job) => job.seq);
}
