import { type Column, getTableColumns, type SQL, sql } from "drizzle-orm";
import type { BatchItem, BatchResponse } from "drizzle-orm/batch";
import { type DrizzleD1Database, drizzle } from "drizzle-orm/d1";
import type { SQLiteInsertValue, SQLiteTable } from "drizzle-orm/sqlite-core";
import { customAlphabet } from "nanoid";
import { MIB } from "../../container/contract/limits.ts";
import * as publishing from "./publishing.ts";
import { guards } from "./schema.ts";

export type Database = DrizzleD1Database<typeof publishing>;
export type Statement = BatchItem<"sqlite">;

const MAX_BOUND_PARAMETERS = 100;

export const openDatabase = (binding: D1Database): Database =>
  drizzle(binding, { casing: "snake_case", schema: publishing });

export const ID_LENGTH = 21;
/** Letters and digits only: an id that starts with a dash would be read as a flag on a command line. */
export const newId = customAlphabet("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz", ID_LENGTH);

/** `IN` for a list of any length. */
export const isOneOf = (column: Column, values: (string | number)[]): SQL =>
  sql`${column} in (select value from json_each(${JSON.stringify(values)}))`;

export function insertAll<Table extends SQLiteTable>(
  db: Database,
  table: Table,
  rows: SQLiteInsertValue<Table>[],
): Statement[] {
  const rowsEach = Math.floor(MAX_BOUND_PARAMETERS / Object.keys(getTableColumns(table)).length);
  return Array.from({ length: Math.ceil(rows.length / rowsEach) }, (_, index) =>
    db.insert(table).values(rows.slice(index * rowsEach, (index + 1) * rowsEach)),
  );
}

/** D1 allows 2 MB in one value. This length is in characters, which take up to three bytes each. */
const MAX_LIST_LENGTH = MIB / 2;

/** Rows as JSON lists, each short enough to be one parameter for `json_each`. */
export function inJsonLists(rows: object[]): string[] {
  const lists: string[][] = [];
  let length = Infinity;
  for (const text of rows.map((row) => JSON.stringify(row))) {
    if (length + text.length > MAX_LIST_LENGTH) length = 0;
    if (length === 0) lists.push([]);
    lists.at(-1)?.push(text);
    length += text.length;
  }
  return lists.map((list) => `[${list.join()}]`);
}

/** The values for `insert … select`, which takes every column in order. A column that is left out gets its default. */
export function inColumnOrder<Table extends SQLiteTable>(
  table: Table,
  values: Partial<Record<keyof Table["$inferSelect"], SQL>>,
): SQL {
  const given: Partial<Record<string, SQL>> = values;
  const columns = Object.entries<Column>(getTableColumns(table));
  return sql.join(
    columns.map(([name, column]) => given[name] ?? sql.raw(`${column.default ?? null}`)),
    sql`, `,
  );
}

export async function commit(db: Database, [first, ...rest]: Statement[]): Promise<void> {
  if (first) await db.batch([first, ...rest]);
}

/**
 * Runs the statements as one transaction if the condition holds, and returns whether it did. D1 has no interactive
 * transactions, and an UPDATE that matches no row would not stop the rest of its batch. So a first statement violates a
 * constraint when the condition is false.
 */
export async function commitIf(db: Database, condition: SQL | undefined, statements: Statement[]): Promise<boolean> {
  return (await commitAndRead(db, condition, statements, [])) !== null;
}

/**
 * Like `commitIf`, and runs queries at the end of the same transaction. Returns their rows, or null if the condition
 * was false. A query must not select two columns of one name, because a batch returns its rows by column name.
 */
export async function commitAndRead<const Queries extends readonly Statement[]>(
  db: Database,
  condition: SQL | undefined,
  statements: Statement[],
  queries: Queries,
): Promise<BatchResponse<Queries> | null> {
  try {
    const guard = db.insert(guards).select(sql`select 0 where not (${condition})`);
    const results = await db.batch([guard, ...statements, ...queries]);
    return results.slice(1 + statements.length) as BatchResponse<Queries>;
  } catch (error) {
    if (error instanceof Error && `${error.message} ${error.cause}`.includes("guard_held")) return null;
    throw error;
  }
}
