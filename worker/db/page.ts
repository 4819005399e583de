import { type Column, desc, lt, type SQL, sql } from "drizzle-orm";

export type PageRequest = { limit: number; cursor?: number | undefined };
export type Page<Row> = { rows: Row[]; nextCursor: string | null };

/** D1 binds every number as a real, and FTS5 can start at a rowid only if it is given an integer. */
export const asInteger = (value: number) => sql`cast(${value} as integer)`;

export const olderThan = (column: Column, { cursor }: PageRequest) =>
  cursor === undefined ? undefined : lt(column, asInteger(cursor));

type Unordered<Row> = { orderBy(order: SQL): { limit(count: number): PromiseLike<Row[]> } };

/** Reads a page, newest first. It fetches one extra row to learn whether another page follows. */
export async function readPage<Row>(
  query: Unordered<Row>,
  column: Column,
  { limit }: PageRequest,
  seqOf: (row: Row) => number,
): Promise<Page<Row>> {
  const rows = await query.orderBy(desc(column)).limit(limit + 1);
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { rows: rows.slice(0, limit), nextCursor: last ? `${seqOf(last)}` : null };
}
