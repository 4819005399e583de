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
    transcription_minutes: z.number().describe("Speech transcribed this month, without its long pauses"),
    storage_bytes: z
      .int()
      .describe("Bytes stored now, including replaced versions and the images and clips that URLs have made"),
  })
  .meta({ id: "Usage" });

export type PresentedUsage = z.infer<typeof usageSchema>;

const diskUseSchema = z.object({
  total_bytes: z.int(),
  free_bytes: z.int(),
  reserve_bytes: z.int().describe("Kerf stores no more files when only this much is free"),
  used_bytes: z.object({
    files: z.int(),
    replaced_versions: z.int(),
    streams: z.int().describe("Published videos and packages, with the segments made on demand so far"),
    stills_and_clips: z.int(),
    unfinished_uploads: z.int(),
    database: z.int(),
    scratch: z.int().describe("The encoders' temporary files"),
    other: z.int().describe("Everything else on the disk, which is mostly not Kerf's"),
  }),
});
export type DiskUse = z.infer<typeof diskUseSchema>;

const monthlyCostSchema = z.object({
  total_usd: z.number(),
  plan_usd: z.number(),
  encoding_usd: z.number().describe("The containers' working time so far this month"),
  speech_usd: z.number().describe("Transcription by Workers AI so far this month, without its free allowance"),
  storage_usd: z.number().describe("A month of storing what is stored now"),
});
export type MonthlyCost = z.infer<typeof monthlyCostSchema>;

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
    disk: diskUseSchema.optional().describe("For the operator of a local service: its disk"),
    cost: monthlyCostSchema
      .optional()
      .describe(
        "For the operator on Cloudflare: an estimate of the month's cost. It leaves out requests and idle containers",
      ),
  })
  .meta({ id: "Stats" });
