import { getTableName, inArray, type SQL, sql } from "drizzle-orm";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { Database, Statement } from "./database.ts";
import { files, jobs } from "./schema.ts";
import type { passages } from "./transcripts.ts";

// The FTS5 tables. drizzle-kit cannot create them, so it is not given this file, and their migration is written by hand.
// No trigger keeps them up to date, because Cloudflare's API often cuts a migration's trigger at its first semicolon.

/** `rowid` is the record's `seq`. The terms can be written and matched, but not read. */
const searchTable = (name: string) => sqliteTable(name, { rowid: integer().notNull(), terms: text().notNull() });

export const fileSearch = searchTable("file_search");
export const jobSearch = searchTable("job_search");
export const passageSearch = searchTable("passage_search");
export type SearchTable = typeof fileSearch;
export type SearchableTable = typeof files | typeof jobs | typeof passages;

export const matches = (search: SearchTable, query: string) =>
  sql`${sql.identifier(getTableName(search))} match ${query}`;

/** Deletes files, jobs or passages, and their search terms. */
export function deleteSearchable(db: Database, table: SearchableTable, where: SQL | undefined): Statement[] {
  const search = table === files ? fileSearch : table === jobs ? jobSearch : passageSearch;
  return [
    db.delete(search).where(inArray(search.rowid, db.select({ seq: table.seq }).from(table).where(where))),
    db.delete(table).where(where),
  ];
}
