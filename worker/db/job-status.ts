import { and, eq, exists, type SQL, sql } from "drizzle-orm";
import type { Database } from "./database.ts";
import { type Job, jobs } from "./schema.ts";

/**
 * Written as a literal, because SQLite uses a partial index only if the query repeats the index's condition exactly.
 */
export const isActive = sql`${jobs.status} in ('queued', 'processing')`;

export const hasEnded = (job: Job) => job.status !== "queued" && job.status !== "processing";

/** Matches the job only if it has not been cancelled, finished or requeued since a chain claimed it. */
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
