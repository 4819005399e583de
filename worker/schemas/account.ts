import { z } from "zod";
import { JOB_STATUSES } from "./job.ts";
import { limitsSchema } from "./tiers.ts";
import { timestamp } from "./values.ts";

export const keySchema = z
  .object({
    id: z.string(),
    name: z.string(),
    mode: z.enum(["live", "test"]),
    hint: z.string().describe("The key's last four characters"),
    created_at: timestamp,
    revoked_at: timestamp.nullable(),
  })
  .meta({ id: "Key" });

export type PresentedKey = z.infer<typeof keySchema>;

export const usageSchema = z
  .object({
    tier: z.string(),
    limits: limitsSchema,
    period_start: timestamp,
    period_end: timestamp,
    bandwidth_bytes: z.int().describe("In and out, this month"),
    encoder_seconds: z.number().describe("This month"),
    storage_bytes: z.int().describe("Now, with versions that were swapped out"),
  })
  .meta({ id: "Usage" });

export type PresentedUsage = z.infer<typeof usageSchema>;

export const statsSchema = z
  .object({
    jobs: z.record(z.enum(JOB_STATUSES), z.int()),
    encoders: z.object({
      total: z.int(),
      busy: z.int().describe("With the caller's jobs; for the operator, with anyone's"),
      problem: z.string().optional().describe("Set while encoders keep failing to start, with the cause"),
    }),
  })
  .meta({ id: "Stats" });

export type PresentedStats = z.infer<typeof statsSchema>;
