import type { SQL } from "drizzle-orm";
import { and, eq, exists, sql } from "drizzle-orm";
import type { Database } from "./database.ts";
import type { Job } from "./schema.ts";
import { jobs } from "./schema.ts";

/** Spelled out, as SQLite uses the partial index only for these very words. */
export const isActive = sql`${jobs.status} in ('queued', 'processing')`;

export const hasEnded = (job: Job) => job.status !== "queued" && job.status !== "processing";

/** The job is still the one that was claimed: not cancelled, finished or queued afresh since. */
export const isClaimed = (job: Pick<Job, "id" | "position">) =>
  and(eq(jobs.id, job.id), eq(jobs.position, job.position), isActive);

export const jobExists = (db: Database, where: SQL | undefined) =>
  exists(db.select({ id: jobs.id }).from(jobs).where(where));

export function cancelStatement(db: Database, where: SQL | undefined) {
  return db
    .update(jobs)
    .set({ status: "cancelled", taskStates: null, completedAt: new Date() })
    .where(and(where, isActive));
}
