import { and, eq, sql } from "drizzle-orm";
import { type Database, newId } from "../db/database.ts";
import { type Analysis, analyses } from "../db/schema.ts";
import { waitOnChain } from "../jobs/watch.ts";
import type { Services } from "../services.ts";

// An analysis reads stored versions and changes none, so it needs no place in a file's queue. Each has a chain of its
// own, named by its id. No file's id has a dash, which is how a chain tells the two apart.

export const isAnalysisId = (id: string) => /^(score|inspection)-/.test(id);
export const scoreIdOf = (jobId: string) => `score-${jobId}`;
export const newInspectionId = () => `inspection-${newId()}`;

/** What the encoder calls the video being scored, which after a swap has the same file id as its source. */
export const RESULT_INPUT = "result";

/** Spelled out, as SQLite uses the partial index only for these very words. */
export const isPending = sql`${analyses.status} = 'pending'`;

export async function findAnalysis(db: Database, id: string): Promise<Analysis | undefined> {
  const [analysis] = await db.select().from(analyses).where(eq(analyses.id, id));
  return analysis;
}

/** A different choice each time when there are more than `limit`. */
export async function pendingAnalyses(db: Database, limit: number, accountIds?: string[]): Promise<string[]> {
  const where = and(isPending, accountIds && sql`${analyses.accountId} in ${accountIds}`);
  const rows = await db.select({ id: analyses.id }).from(analyses).where(where).orderBy(sql`random()`).limit(limit);
  return rows.map(({ id }) => id);
}

export async function waitForAnalysis(services: Services, analysis: Analysis, seconds: number): Promise<Analysis> {
  if (analysis.status !== "pending" || seconds <= 0) return analysis;
  const read = async () => (await findAnalysis(services.db, analysis.id)) ?? { ...analysis, status: "failed" as const };
  return waitOnChain(services, analysis.id, read, seconds, ({ status }) => status !== "pending");
}
