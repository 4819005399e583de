import { z } from "zod";
import type { Page } from "../db/page.ts";
import { wholeNumber } from "../schemas/values.ts";

export const pageQuery = {
  limit: wholeNumber.min(1).max(1000).default(50).describe("The most items to return"),
  cursor: z.coerce
    .number({ error: "expected the next_cursor of an earlier page" })
    .int()
    .optional()
    .meta({ type: "string", description: "The `next_cursor` of the previous page" }),
};

export const pageOf = <Item extends z.ZodType>(item: Item) =>
  z.object({
    data: z.array(item),
    next_cursor: z.string().nullable().describe("Pass this as `cursor` to get the next page. Null on the last page"),
  });

export async function presentPage<Row, Item>(page: Page<Row>, present: (row: Row) => Item | Promise<Item>) {
  return { data: await Promise.all(page.rows.map(present)), next_cursor: page.nextCursor };
}
