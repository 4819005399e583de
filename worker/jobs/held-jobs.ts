import { and, asc, countDistinct, eq, inArray, sql } from "drizzle-orm";
import type { Database, Statement } from "../db/database.ts";
import { isActive } from "../db/job-status.ts";
import { type Job, jobs } from "../db/schema.ts";
import { encoderCount } from "../platform/config.ts";
import { logError } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { fileChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import { announceEnding } from "../webhooks/batch-events.ts";

// A batch's jobs start out held, which hides them from the chains, and are released a few files at a time. Otherwise
// thousands of chains would query D1 at once, and leave it no time for anything else.

/** Released on top of two for each encoder, since some files are still being fetched or probed. */
const SPARE_FILES = 4;
const BATCHES_PER_SWEEP = 100;

/** Releases enough files to keep every encoder busy, with one more file waiting for each. */
export async function releaseBatch({ db, env, config }: Services, batchId: string): Promise<void> {
  const having = (held: boolean) => and(eq(jobs.batchId, batchId), eq(jobs.held, held), isActive);
  const underWay = db
    .select({ count: countDistinct(jobs.fileId) })
    .from(jobs)
    .where(having(false));
  const room = sql`max(0, ${2 * encoderCount(config) + SPARE_FILES} - ${underWay})`;
  const next = sql`(select distinct ${jobs.fileId} from ${jobs} where ${having(true)} order by ${asc(jobs.seq)} limit ${room})`;
  const released = await db
    .update(jobs)
    .set({ held: false })
    .where(and(having(true), inArray(jobs.fileId, next)))
    .returning({ fileId: jobs.fileId });
  await Promise.all(
    [...new Set(released.map(({ fileId }) => fileId))].map((fileId) => wakeChain(env, fileChain(fileId))),
  );
}

/** Releases one file's held jobs, so that a job submitted behind them need not wait for the rest of their batch. */
export const releaseFile = (db: Database, fileId: string): Statement =>
  db
    .update(jobs)
    .set({ held: false })
    .where(and(eq(jobs.fileId, fileId), eq(jobs.held, true), isActive));

/** Starts the work that was waiting for this job to end. If that fails, the next sweep does it. */
export async function afterEnding(services: Services, { step, fileId, batchId }: Job): Promise<void> {
  await Promise.all([
    step && wakeChain(services.env, fileChain(fileId)),
    step &&
      batchId &&
      announceEnding(services, batchId).catch((error) => logError("wake_failed", error, { batch_id: batchId })),
    batchId && releaseBatch(services, batchId).catch((error) => logError("wake_failed", error, { batch_id: batchId })),
  ]);
}

/** For the sweep: releases more of any batch that still has held jobs, in case `afterEnding` failed. */
export async function reviveBatches(services: Services): Promise<void> {
  const waiting = await services.db
    .selectDistinct({ id: jobs.batchId })
    .from(jobs)
    .where(and(eq(jobs.held, true), isActive))
    .orderBy(sql`random()`)
    .limit(BATCHES_PER_SWEEP);
  for (const { id } of waiting) if (id) await releaseBatch(services, id);
}
