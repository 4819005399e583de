import { and, eq, inArray, lt, not, or, type SQL, sql } from "drizzle-orm";
import type { Database } from "../db/database.ts";
import { isActive, jobExists } from "../db/job-status.ts";
import { batches, type Delivery, deliveries, jobs, versions } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { newDelivery, wakeDelivery } from "./events.ts";

// The events of a batch that has a receiver. Those of its jobs are like any job's.

function recordEvents(db: Database, event: Delivery["event"], from: SQL) {
  const subject = sql`${batches.accountId}, null, ${batches.id}, ${batches.receiver} ->> 'url', ${event}, json_object('batchId', ${batches.id})`;
  return db
    .insert(deliveries)
    .select(sql`${newDelivery(subject, new Date())} from ${from}`)
    .returning({ id: deliveries.id });
}

/** Goes ahead of the statement that records the probe of the version that `where` finds. */
export const startEvents = (db: Database, where: SQL | undefined) =>
  recordEvents(
    db,
    "batch.started",
    sql`${versions} join ${batches} on ${batches.fileId} = ${versions.fileId} where ${where} and ${batches.receiver} ->> 'everyEvent'`,
  );

/** Records, once, the event of this batch or of any whose jobs have all ended, however they did. */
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

/** A batch's last event lets each of the others be tried once, so that they arrive in order when all is well. */
export async function hasEventsAhead(db: Database, { event, jobId: batchId, seq }: Delivery): Promise<boolean> {
  if (event !== "batch.ended") return false;
  const jobIds = db.select({ id: jobs.id }).from(jobs).where(eq(jobs.batchId, batchId));
  const isOfBatch = or(eq(deliveries.jobId, batchId), inArray(deliveries.jobId, jobIds));
  const isUntried = and(eq(deliveries.status, "pending"), eq(deliveries.attempts, 0));
  return (await db.$count(deliveries, and(isOfBatch, isUntried, lt(deliveries.seq, seq)))) > 0;
}
