import { and, asc, eq, gte, inArray, max, not, or, sql } from "drizzle-orm";
import type { Database } from "../db/database.ts";
import { isActive } from "../db/job-status.ts";
import { files, type Job, jobs } from "../db/schema.ts";

/**
 * The current jobs of a file and its children: those that were unfinished when the newest was submitted, oldest first.
 */
export function latestJobsAround(db: Database, fileId: string): Promise<Job[]> {
  const family = db
    .select({ id: files.id })
    .from(files)
    .where(or(eq(files.id, fileId), eq(files.parentId, fileId)));
  const isTheirs = and(inArray(jobs.fileId, family), not(jobs.skipped));
  const newest = db
    .select({ at: max(jobs.createdAt) })
    .from(jobs)
    .where(isTheirs);
  return db
    .select()
    .from(jobs)
    .where(and(isTheirs, or(isActive, gte(jobs.completedAt, sql`${newest}`))))
    .orderBy(asc(jobs.seq));
}
