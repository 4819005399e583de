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

export const signingKeySchema = keySchema
  .pick({ id: true, name: true, created_at: true, revoked_at: true })
  .meta({ id: "SigningKey" });

export type PresentedSigningKey = z.infer<typeof signingKeySchema>;

export const usageSchema = z
  .object({
    tier: z.string(),
    limits: limitsSchema,
    period_start: timestamp,
    period_end: timestamp,
    bandwidth_bytes: z.int().describe("Bytes uploaded and downloaded this month"),
    encoder_seconds: z.number().describe("Encoder time used this month"),
    storage_bytes: z
      .int()
      .describe("Bytes stored now, including replaced versions and the images and clips that URLs have made"),
  })
  .meta({ id: "Usage" });

export type PresentedUsage = z.infer<typeof usageSchema>;

export const statsSchema = z
  .object({
    jobs: z.record(z.enum(JOB_STATUSES), z.int()),
    encoders: z.object({
      total: z.int(),
      busy: z
        .int()
        .describe("Encoders that are running your jobs. For the operator, encoders that are running any job"),
      problem: z.string().optional().describe("The cause, while encoders keep failing to start"),
    }),
  })
  .meta({ id: "Stats" });
