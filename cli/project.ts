import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { parse } from "smol-toml";
import { z } from "zod";

export const ROOT = join(import.meta.dirname, "..");
export const requirePackage = createRequire(import.meta.url);

/** A failure that the user can put right, shown without a stack. */
export class UsageError extends Error {}

const wranglerConfigSchema = z.object({
  name: z.string(),
  main: z.string(),
  compatibility_date: z.string(),
  d1_databases: z.tuple([z.object({ database_name: z.string() })]),
  r2_buckets: z.tuple([z.object({ bucket_name: z.string() })]),
  durable_objects: z.object({ bindings: z.array(z.object({ name: z.string(), class_name: z.string() })) }),
});

export function readWranglerConfig() {
  return wranglerConfigSchema.parse(parse(readFileSync(join(ROOT, "wrangler.toml"), "utf8")));
}
