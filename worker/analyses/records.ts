import { and, eq, sql } from "drizzle-orm";
import type { Database } from "../db/database.ts";
import { type Analysis, analyses } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { type Address, analysisChain } from "../scheduler/address.ts";
import { waitOnChain } from "../scheduler/long-poll.ts";

// An analysis is a quality score or an inspection. It reads stored versions and changes none, so it needs no place in
// a file's queue, and runs in a chain of its own.

/**
 * Written as a literal, because SQLite uses a partial index only if the query repeats the index's condition exactly.
 */
export const isPending = sql`${analyses.status} = 'pending'`;

export async function findAnalysis(db: Database, id: string): Promise<Analysis | undefined> {
  const [analysis] = await db.select().from(analyses).where(eq(analyses.id, id));
  return analysis;
}

/** The chains of up to `limit` pending analyses, chosen at random so that none is always left out. */
export async function pendingAnalyses(db: Database, limit: number, accountIds?: string[]): Promise<Address[]> {
  const where = and(isPending, accountIds && sql`${analyses.accountId} in ${accountIds}`);
  const rows = await db.select({ id: analyses.id }).from(analyses).where(where).orderBy(sql`random()`).limit(limit);
  return rows.map(({ id }) => analysisChain(id));
}

export async function waitForAnalysis(services: Services, analysis: Analysis, seconds: number): Promise<Analysis> {
  if (analysis.status !== "pending" || seconds <= 0) return analysis;
  const read = async () => (await findAnalysis(services.db, analysis.id)) ?? { ...analysis, status: "failed" as const };
  return waitOnChain(services, analysisChain(analysis.id), read, seconds, ({ status }) => status !== "pending");
}
