import { and, asc, eq, getTableColumns, not, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { needsOnlyIndex } from "../../container/contract/operations/index.ts";
import type { Database } from "../db/database.ts";
import { isActive } from "../db/job-status.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import { files, type Job, jobs, type Version, versions } from "../db/schema.ts";
import { jobSearch, matches } from "../db/search.ts";
import { isCurrentVersion, isProbed, mayStartFromIndex, type StoredFile } from "../files/records.ts";
import { type Address, chainOf, fileChain } from "../scheduler/address.ts";
import type { MetadataFilter } from "../schemas/values.ts";
import { catchUp, JOB_INDEX } from "../search/indexes.ts";
import { queryOf } from "../search/terms.ts";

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

/** A file and its next job. `job` is null while the file has to be fetched or probed first. */
export type Head = { source: StoredFile; job: Job | null };

/** Whether a job goes ahead of its file's probe, as a thumbnail of a large MP4 does. It must leave the file as it is. */
function precedesProbe({ tasks, mode, step, held }: Job, version: Version): boolean {
  const isPlain = mode !== "replace_main" && !step && !held;
  return mayStartFromIndex(version) && isPlain && needsOnlyIndex(tasks.map(({ operation }) => operation));
}

/** `isLast` says that the file has no other work to do. */
export async function headOfQueue(
  db: Database,
  fileId: string,
): Promise<(Head & { isLast: boolean; hasJobs: boolean }) | null> {
  const first = sql`(select min(position) from ${jobs} where file_id = ${fileId} and status in ('queued', 'processing'))`;
  const hasMore = sql`exists (
    select 1 from ${jobs} later
    where later.file_id = ${fileId} and later.status in ('queued', 'processing') and later.position > ${jobs.position})`;
  const [found] = await db
    .select({ file: files, version: versions, job: jobs, hasMore: hasMore.mapWith(Boolean) })
    .from(files)
    .innerJoin(versions, isCurrentVersion)
    .leftJoin(jobs, and(eq(jobs.fileId, files.id), eq(jobs.position, first)))
    .where(eq(files.id, fileId));
  if (!found) return null;
  const { job, file, version } = found;
  const source = { file, version };
  const hasJobs = job !== null;
  if (isProbed(version)) return job && !job.held ? { source, job, hasJobs, isLast: !found.hasMore } : null;
  return { source, job: job && precedesProbe(job, version) ? job : null, hasJobs, isLast: !job && !version.origin };
}

/**
 * The chains of up to `limit` files that have work to do, chosen at random so that none is always left out. The fetch
 * of a temporary file is started by the job that waits for it.
 */
export async function filesWithWork(db: Database, limit: number, accountIds?: string[]): Promise<Address[]> {
  const isTheirs = accountIds ? sql`account_id in ${accountIds}` : sql`true`;
  const rows = await db.all<{ file_id: string }>(sql`
    select file_id from (
      select file_id from ${jobs} where ${isActive} and not held and ${isTheirs}
      union select file_id from ${versions} where info is null and error is null and ${isTheirs}
        and (origin is null or not (select is_temporary from ${files} where ${files}.id = file_id))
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

type JobFilter = { status?: Job["status"] | undefined; fileId?: string; batchId?: string; metadata?: MetadataFilter };

export async function listJobs(
  db: Database,
  accountId: string,
  page: PageRequest,
  { status, fileId, batchId, metadata }: JobFilter,
) {
  const query = await queryOf(accountId, metadata);
  if (query) await catchUp(db, JOB_INDEX, accountId);
  const seq = query ? jobSearch.rowid : jobs.seq;
  const where = and(
    // The unary plus makes SQLite start from the search index.
    query ? and(matches(jobSearch, query), sql`+${jobs.accountId} = ${accountId}`) : eq(jobs.accountId, accountId),
    status && eq(jobs.status, status),
    fileId === undefined ? undefined : eq(jobs.fileId, fileId),
    batchId === undefined ? undefined : eq(jobs.batchId, batchId),
    not(jobs.skipped),
    olderThan(seq, page),
  );
  const found = db.select(getTableColumns(jobs)).from(jobs).where(where);
  return readPage(query ? found.innerJoin(jobSearch, eq(seq, jobs.seq)) : found, seq, page, (job) => job.seq);
}
