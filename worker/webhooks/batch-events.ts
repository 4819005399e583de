import { and, eq, inArray, lt, not, or, type SQL, sql } from "drizzle-orm";
import type { Database } from "../db/database.ts";
import { isActive, jobExists } from "../db/job-status.ts";
import { batches, type Delivery, deliveries, jobs, versions } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { newDelivery, wakeDelivery } from "./events.ts";

// The webhook events of a batch that has a receiver. Its jobs' events are in events.ts, like those of any job.

function recordEvents(db: Database, event: Delivery["event"], from: SQL) {
  const subject = sql`${batches.accountId}, null, ${batches.id}, ${batches.receiver} ->> 'url', ${event}, json_object('batchId', ${batches.id})`;
  return db
    .insert(deliveries)
    .select(sql`${newDelivery(subject, new Date())} from ${from}`)
    .returning({ id: deliveries.id });
}

/**
 * Records `batch.started` for the version that `where` finds. Put it before the statement that records that version's
 * probe.
 */
export const startEvents = (db: Database, where: SQL | undefined) =>
  recordEvents(
    db,
    "batch.started",
    sql`${versions} join ${batches} on ${batches.fileId} = ${versions.fileId} where ${where} and ${batches.receiver} ->> 'everyEvent'`,
  );

/** Records `batch.ended` once for a batch whose jobs have all ended. With a null `batchId`, it checks every batch. */
export async function announceEnding({ db, env }: Services, batchId: string | null): Promise<void> {
  const isDue = and(
    batchId === null ? undefined : eq(batches.id, batchId),
    sql`owes_event`,
    not(jobExists(db, and(eq(jobs.batchId, batches.id), isActive))),
  );
  const [events] = await db.batch([
    recordEvents(db, "batch.ended", sql`${batches} where ${isDue}`),
    db.update(batches).set({ owesEvent: false }).where(isDue),
  ]);
  await Promise.all(events.map(({ id }) => wakeDelivery(env, id)));
}

/**
 * `batch.ended` waits until the batch's other events have each been tried once, so that they normally arrive in order.
 */
export async function hasEventsAhead(db: Database, { event, jobId: batchId, seq }: Delivery): Promise<boolean> {
  if (event !== "batch.ended") return false;
  const jobIds = db.select({ id: jobs.id }).from(jobs).where(eq(jobs.batchId, batchId));
  const isOfBatch = or(eq(deliveries.jobId, batchId), inArray(deliveries.jobId, jobIds));
  const isUntried = and(eq(deliveries.status, "pending"), eq(deliveries.attempts, 0));
  return (await db.$count(deliveries, and(isOfBatch, isUntried, lt(deliveries.seq, seq)))) > 0;
}
