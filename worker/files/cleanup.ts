import { and, asc, eq, lte, type SQL, sql } from "drizzle-orm";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { cleanups, jobs, versions } from "../db/schema.ts";
import { isActive, jobExists } from "../jobs/queue.ts";
import type { Services } from "../services.ts";

/** Longer than any write that was already on its way when its owner gave up. */
export const SETTLE_SECONDS = 60 * 60;

export const secondsFromNow = (seconds: number) => new Date(Date.now() + seconds * 1000);

export function scheduleCleanup(db: Database, prefix: string, dueAt: Date, multipartId?: string) {
  return db.insert(cleanups).values({ prefix, dueAt, multipartId });
}

/** For what a job stores on its way, which may take hours. */
export async function scheduleJobCleanup({ db, config }: Services, prefix: string, jobId: string): Promise<void> {
  await db
    .insert(cleanups)
    .values({ prefix, jobId, dueAt: secondsFromNow(config.KERF_TIMEOUT_SECONDS + SETTLE_SECONDS) });
}

/** Deletes the chosen versions and, in the same batch, records that their bytes are to go. */
export function dropVersions(db: Database, where: SQL | undefined): Statement[] {
  const rows = sql`select null, ${versions.prefix}, null, null, ${Date.now()} from ${versions} where ${where}`;
  return [db.insert(cleanups).select(rows), db.delete(versions).where(where)];
}

const folderOf = (key: string) => key.slice(0, key.lastIndexOf("/") + 1);

/** The objects under a prefix, a page at a time. A page may be short or empty without being the last. */
async function* pagesUnder(bucket: R2Bucket, prefix: string): AsyncGenerator<R2Object[]> {
  let cursor: string | undefined;
  do {
    const page = await bucket.list({ prefix, cursor });
    if (page.objects.length > 0) yield page.objects;
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor);
}

export async function objectsUnder(bucket: R2Bucket, prefix: string): Promise<{ key: string; sizeBytes: number }[]> {
  const found = [];
  for await (const page of pagesUnder(bucket, prefix))
    found.push(...page.map(({ key, size }) => ({ key, sizeBytes: size })));
  return found;
}

/** Deletes the objects under a prefix that no version owns. */
export async function removeUnowned({ db, bucket }: Services, prefix: string): Promise<void> {
  for await (const page of pagesUnder(bucket, prefix)) {
    const keys = page.map((object) => object.key);
    const owners = await db
      .select({ prefix: versions.prefix })
      .from(versions)
      .where(isOneOf(versions.prefix, [...new Set(keys.map(folderOf))]));
    const owned = new Set(owners.map((owner) => owner.prefix));
    const orphans = keys.filter((key) => !owned.has(folderOf(key)));
    if (orphans.length > 0) await bucket.delete(orphans);
  }
}

/** R2's code for an upload that was already completed or aborted. */
export const isNoSuchUpload = (error: unknown) => error instanceof Error && error.message.includes("(10024)");

export async function abortMultipart(bucket: R2Bucket, key: string, multipartId: string): Promise<void> {
  try {
    await bucket.resumeMultipartUpload(key, multipartId).abort();
  } catch (error) {
    if (!isNoSuchUpload(error)) throw error;
  }
}

/** Carries out up to `limit` of the cleanups that are due. Each may cost a D1 query, of the 1,000 a run is allowed. */
export async function runCleanups(services: Services, now: Date, limit: number): Promise<void> {
  const { db, bucket } = services;
  const after = (seconds: number) => new Date(now.getTime() + seconds * 1000);
  // Put off early, so that when the job does end its last writes have time to land.
  const isInUse = and(
    lte(cleanups.dueAt, after(SETTLE_SECONDS / 2)),
    jobExists(db, and(eq(jobs.id, cleanups.jobId), isActive)),
  );
  const [, due] = await db.batch([
    db
      .update(cleanups)
      .set({ dueAt: after(SETTLE_SECONDS) })
      .where(isInUse),
    db.select().from(cleanups).where(lte(cleanups.dueAt, now)).orderBy(asc(cleanups.dueAt)).limit(limit),
  ]);
  const results = await Promise.allSettled(
    due.map(({ prefix, multipartId }) =>
      multipartId ? abortMultipart(bucket, prefix, multipartId) : removeUnowned(services, prefix),
    ),
  );
  const done = due.filter((_, index) => results[index]?.status === "fulfilled").map((cleanup) => cleanup.seq);
  if (done.length > 0) await db.delete(cleanups).where(isOneOf(cleanups.seq, done));
  const failed = results.find((result) => result.status === "rejected");
  if (failed) throw failed.reason;
}
