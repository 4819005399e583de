import { eq, type SQL, sql } from "drizzle-orm";
import type { Database, Statement } from "../db/database.ts";
import { cleanups, derivatives } from "../db/schema.ts";

export type MadeDerivative = Pick<typeof derivatives.$inferSelect, "prefix" | "entry" | "sizeBytes" | "info">;

export async function findDerivative(db: Database, id: string): Promise<MadeDerivative | undefined> {
  const { prefix, entry, sizeBytes, info } = derivatives;
  const [made] = await db.select({ prefix, entry, sizeBytes, info }).from(derivatives).where(eq(derivatives.id, id));
  return made;
}

/** Deletes the chosen derivatives, and schedules cleanups for their bytes. */
export function dropDerivatives(db: Database, where: SQL | undefined, dueAt = new Date()): Statement[] {
  const { prefix } = derivatives;
  const rows = sql`select null, ${prefix}, null, null, ${dueAt.getTime()} from ${derivatives} where (${where}) and ${prefix} is not null`;
  return [db.insert(cleanups).select(rows), db.delete(derivatives).where(where)];
}
