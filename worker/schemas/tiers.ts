import { z } from "zod";
import { GIB, MIB } from "../../container/contract/limits.ts";

const MAX_FILE_BYTES = 10 * GIB;

const limit = z.int().positive().nullable().describe("Null means unlimited");

export const limitsSchema = z.strictObject({
  requests_per_minute: limit,
  max_upload_bytes: z.int().positive().max(MAX_FILE_BYTES),
  concurrent_jobs: limit,
  monthly_bandwidth_bytes: limit,
});
export type Limits = z.infer<typeof limitsSchema>;

export const UNLIMITED: Limits = {
  requests_per_minute: null,
  max_upload_bytes: MAX_FILE_BYTES,
  concurrent_jobs: null,
  monthly_bandwidth_bytes: null,
};
const FREE: Limits = {
  requests_per_minute: 10,
  max_upload_bytes: 500 * MIB,
  concurrent_jobs: 1,
  monthly_bandwidth_bytes: 5 * GIB,
};

const BUILT_IN: Record<string, Limits> = {
  free: FREE,
  pro: { requests_per_minute: 60, max_upload_bytes: 5 * GIB, concurrent_jobs: 5, monthly_bandwidth_bytes: 500 * GIB },
  enterprise: { ...UNLIMITED, requests_per_minute: 600 },
};

function parseJson(value: unknown): unknown {
  try {
    return typeof value === "string" ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

/** KERF_TIERS overrides built-in tiers and adds new tiers. A new tier starts from the Free tier's limits. */
export const tiersSchema = z
  .preprocess(
    parseJson,
    z
      .record(z.string().regex(/^[a-z0-9_-]+$/), limitsSchema.partial(), {
        error: "is not a JSON object of lower-case tier names",
      })
      .default({}),
  )
  .transform((changes) => {
    const tiers = new Map(Object.entries(BUILT_IN));
    for (const [name, changed] of Object.entries(changes))
      tiers.set(name, { ...(tiers.get(name) ?? FREE), ...changed });
    return tiers.set("unlimited", UNLIMITED);
  });

/** An account whose tier has been removed from KERF_TIERS gets the Free tier's limits. */
export const limitsOfTier = (tiers: Map<string, Limits>, tier: string) => tiers.get(tier) ?? tiers.get("free") ?? FREE;

/** KERF_MEDIA_LIMITS: how many new derivatives one video or one origin may have, and what they may cost. */
export const mediaLimitsSchema = z.preprocess(
  parseJson,
  z
    .strictObject({
      results_per_minute: z.int().positive().default(100),
      encoder_seconds_per_day: z.number().positive().default(3600),
      bytes_per_day: z
        .int()
        .positive()
        .default(20 * GIB),
    })
    .prefault({}),
);
export type MediaLimits = z.infer<typeof mediaLimitsSchema>;
