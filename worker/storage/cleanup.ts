import { and, asc, eq, inArray, isNotNull, lte, not, type SQL, sql } from "drizzle-orm";
import pLimit from "p-limit";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { isActive, jobExists } from "../db/job-status.ts";
import { revisionAssets, tracks } from "../db/publishing.ts";
import { cleanups, derivatives, jobs, versions } from "../db/schema.ts";
import { deleteSearchable } from "../db/search.ts";
import { passages, speechParts, transcripts } from "../db/transcripts.ts";
import { logError } from "../platform/log.ts";
import { CALLS_AT_ONCE, type Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { abortMultipart, pagesUnder } from "./objects.ts";

/** How long a cleanup waits for writes that were already in flight when their attempt was given up. */
export const SETTLE_SECONDS = 60 * 60;

/** A cleanup that was claimed but not finished becomes due again after this long. */
const CLAIM_SECONDS = 10 * 60;
const CLEANUPS_PER_RUN = 400;
const KEYS_PER_DELETE = 1000;

export function scheduleCleanup(db: Database, prefix: string, dueAt: Date, multipartId?: string) {
  return db.insert(cleanups).values({ prefix, dueAt, multipartId });
}

/** Schedules the cleanup of what one attempt stores, for well after that attempt's timeout. */
export async function scheduleAttemptCleanup({ db, config }: Services, prefix: string): Promise<void> {
  await scheduleCleanup(db, prefix, secondsFromNow(config.KERF_TIMEOUT_SECONDS + SETTLE_SECONDS));
}

/** Schedules a cleanup that is postponed for as long as the job runs, which may be hours. */
export async function scheduleJobCleanup({ db, config }: Services, prefix: string, jobId: string): Promise<void> {
  await db
    .insert(cleanups)
    .values({ prefix, jobId, dueAt: secondsFromNow(config.KERF_TIMEOUT_SECONDS + SETTLE_SECONDS) });
}

type Owner = typeof versions | typeof revisionAssets | typeof tracks | typeof derivatives | typeof transcripts;
/** The tables whose rows own the objects under their `prefix`. */
const OWNERS: Owner[] = [versions, revisionAssets, tracks, derivatives, transcripts];

/** Schedules cleanups for the bytes of the chosen rows. */
export function releaseBytes(db: Database, table: Owner, where: SQL | undefined, dueAt = new Date()): Statement {
  const { prefix } = table;
  const isStored = and(where, isNotNull(prefix));
  return db
    .insert(cleanups)
    .select(sql`select null, ${prefix}, null, null, ${dueAt.getTime()} from ${table} where ${isStored}`);
}

/** Deletes what is part of the chosen rows. A version has its transcripts, and a transcript has its words. */
function dropContents(db: Database, table: Owner, where: SQL | undefined): Statement[] {
  const ids = db.select({ id: table.id }).from(table).where(where);
  if (table === versions) return dropRows(db, transcripts, inArray(transcripts.versionId, ids));
  if (table !== transcripts) return [];
  return [
    db.delete(speechParts).where(inArray(speechParts.transcriptId, ids)),
    ...deleteSearchable(db, passages, inArray(passages.transcriptId, ids)),
  ];
}

/** Deletes the chosen rows and, in the same batch, schedules cleanups for their bytes. */
export const dropRows = (db: Database, table: Owner, where: SQL | undefined, dueAt?: Date): Statement[] => [
  ...dropContents(db, table, where),
  releaseBytes(db, table, where, dueAt),
  db.delete(table).where(where),
];

const folderOf = (key: string) => key.slice(0, key.lastIndexOf("/") + 1);

/**
 * The prefixes that have an owner, at or under any of these prefixes. "~" sorts after every
 * character that keys use.
 */
async function ownedUnder(db: Database, prefixes: string[]): Promise<Set<string>> {
  const ownedBy = (table: Owner) => sql`
    select prefix from json_each(${JSON.stringify(prefixes)}) cross join ${table}
    where prefix >= value and prefix < value || '~'`;
  const rows = await db.all<{ prefix: string }>(sql.join(OWNERS.map(ownedBy), sql` union all `));
  return new Set(rows.map(({ prefix }) => prefix));
}

/** Deletes the objects under these prefixes that no version owns. Returns the prefixes that could not be listed. */
async function removeUnownedUnder({ db, bucket }: Services, prefixes: string[]): Promise<Set<string>> {
  const owned = await ownedUnder(db, prefixes);
  const unlisted = new Set<string>();
  // A delete call is slow but takes many keys, so keys are collected across prefixes.
  const orphans: string[] = [];
  async function collect(prefix: string): Promise<void> {
    for await (const page of pagesUnder(bucket, prefix)) {
      orphans.push(...page.map(({ key }) => key).filter((key) => !owned.has(folderOf(key))));
      if (orphans.length < KEYS_PER_DELETE) continue;
      const keys = orphans.splice(0, KEYS_PER_DELETE);
      await bucket.delete(keys).catch((error: unknown) => {
        orphans.push(...keys);
        throw error;
      });
    }
  }
  await pLimit(CALLS_AT_ONCE).map(
    prefixes.filter((prefix) => !owned.has(prefix)),
    (prefix) =>
      collect(prefix).catch((error) => {
        logError("cleanup_failed", error);
        unlisted.add(prefix);
      }),
  );
  while (orphans.length > 0) await bucket.delete(orphans.splice(0, KEYS_PER_DELETE));
  return unlisted;
}

/**
 * Removes objects without waiting for the sweep. A failure is only logged, since each prefix has a cleanup scheduled.
 */
export async function removeUnowned(services: Services, prefixes: string[]): Promise<void> {
  if (prefixes.length > 0)
    await removeUnownedUnder(services, prefixes).catch((error) => logError("cleanup_failed", error));
}

const isInUse = (db: Database) => jobExists(db, and(eq(jobs.id, cleanups.jobId), isActive));
const later = (now: Date, seconds: number) => new Date(now.getTime() + seconds * 1000);

/**
 * Postpones the cleanups of running jobs well before they are due, so that a job's last writes always have time to
 * land.
 */
export async function postponeCleanups({ db }: Services, now: Date): Promise<void> {
  await db
    .update(cleanups)
    .set({ dueAt: later(now, SETTLE_SECONDS) })
    .where(and(lte(cleanups.dueAt, later(now, SETTLE_SECONDS / 2)), isInUse(db)));
}

/** Runs up to `limit` of the cleanups that are due, in three D1 queries. Returns true if more may be due. */
export async function runCleanups(services: Services, now: Date, limit = CLEANUPS_PER_RUN): Promise<boolean> {
  const { db, bucket } = services;
  const due = db
    .select({ seq: cleanups.seq })
    .from(cleanups)
    .where(and(lte(cleanups.dueAt, now), not(isInUse(db))))
    .orderBy(asc(cleanups.dueAt))
    .limit(limit);
  // Moving the due time claims the rows. Concurrent runs then get different rows, and a failing row blocks no others.
  const claimed = await db
    .update(cleanups)
    .set({ dueAt: later(now, CLAIM_SECONDS) })
    .where(inArray(cleanups.seq, due))
    .returning();
  if (claimed.length === 0) return false;

  const prefixes = claimed.filter(({ multipartId }) => !multipartId).map(({ prefix }) => prefix);
  const unlisted = await removeUnownedUnder(services, prefixes);
  const done = await pLimit(CALLS_AT_ONCE).map(claimed, async ({ seq, prefix, multipartId }) => {
    try {
      if (multipartId) await abortMultipart(bucket, prefix, multipartId);
      return unlisted.has(prefix) ? [] : [seq];
    } catch (error) {
      logError("cleanup_failed", error);
      return [];
    }
  });
  await db.delete(cleanups).where(isOneOf(cleanups.seq, done.flat()));
  return claimed.length === limit;
}
