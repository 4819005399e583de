import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { z } from "zod";
import { ROOT } from "./paths.ts";

/** The objects are loose so that unknown settings survive: a deploy writes the whole configuration out again. */
const wranglerConfigSchema = z.looseObject({
  name: z.string(),
  main: z.string(),
  compatibility_date: z.string(),
  vars: z.looseObject({}).optional(),
  d1_databases: z.tuple([z.looseObject({ binding: z.string(), database_name: z.string() })]),
  r2_buckets: z.tuple([z.looseObject({ bucket_name: z.string() })]),
  durable_objects: z.looseObject({ bindings: z.array(z.looseObject({ name: z.string(), class_name: z.string() })) }),
  containers: z.array(z.looseObject({ constraints: z.looseObject({}).optional() })).default([]),
});

export type WranglerConfig = z.infer<typeof wranglerConfigSchema>;

export function readWranglerConfig(): WranglerConfig {
  return wranglerConfigSchema.parse(parse(readFileSync(join(ROOT, "wrangler.toml"), "utf8")));
}
