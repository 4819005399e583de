import type { z } from "zod";
import { KerfError } from "../contract/errors.ts";

/**
 * Parses JSON that another encoder wrote. `readText` may throw. Anything invalid is refused with PROC_008, which makes
 * the coordinator encode the video without splitting it. The error repeats none of the text.
 */
export function parseFromEncoder<T>(what: string, schema: z.ZodType<T>, readText: () => string): T {
  try {
    return schema.parse(JSON.parse(readText()));
  } catch (cause) {
    throw new KerfError("PROC_008", `Another encoder sent an invalid ${what}.`, { cause });
  }
}
