import { sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import journal from "../../migrations/meta/_journal.json" with { type: "json" };
import type { Database } from "./database.ts";

export const notMigrated = () =>
  new KerfError(
    "DB_001",
    "The database lacks migrations that this version needs. Run `npm run deploy`, or `npm run encoder` under `wrangler dev`.",
  );

/**
 * Throws if the latest migration has not been applied. Wrangler and the local launcher both record migrations in
 * `d1_migrations`.
 */
export async function checkMigrated(db: Database): Promise<void> {
  const latest = `${journal.entries.at(-1)?.tag}.sql`;
  if ((await db.all(sql`select 1 from d1_migrations where name = ${latest}`)).length === 0) throw notMigrated();
}
