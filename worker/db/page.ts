import { type Column, lt } from "drizzle-orm";

export type PageRequest = { limit: number; cursor?: number | undefined };
export type Page<Row> = { rows: Row[]; nextCursor: string | null };

export const olderThan = (column: Column, { cursor }: PageRequest) =>
  cursor === undefined ? undefined : lt(column, cursor);

/** Takes rows fetched newest first with a limit of one more than was asked for. */
export function toPage<Row>(rows: Row[], { limit }: PageRequest, seqOf: (row: Row) => number): Page<Row> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { rows: rows.slice(0, limit), nextCursor: last ? `${seqOf(last)}` : null };
}
