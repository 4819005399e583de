import { z } from "zod";
import { failureSchema } from "../../container/contract/errors.ts";
import { metricsSchema } from "../../container/contract/metrics.ts";
import { methodSchema, outputTypeSchema, taskStateSchema } from "../../container/contract/protocol/protocol.ts";
import { warningSchema } from "../../container/contract/warnings.ts";
import { timestamp } from "./values.ts";

export const JOB_STATUSES = ["queued", "processing", "complete", "failed", "cancelled"] as const;

export const JOB_MODES = ["new", "replace", "replace_main"] as const;

const taskSchema = z
  .object({
    id: z.string(),
    type: z.string(),
    parameters: z.record(z.string(), z.unknown()).describe("The operation as it was understood, with its defaults"),
    status: taskStateSchema.shape.status,
    attempts: z.int(),
    duration_seconds: z.number().nullable().describe("Fused tasks all show the time of the run they shared"),
    error: failureSchema.nullable(),
  })
  .meta({ id: "Task" });

const outputSchema = z
  .object({
    type: outputTypeSchema,
    file_id: z.string(),
    filename: z.string(),
    mime_type: z.string(),
    file_size: z.int(),
    method: methodSchema.nullable().describe("How a transformed video's picture was made"),
    location: z.string().nullable().describe("Where it was sent, for a job with output_url or storage"),
    download_url: z.string(),
    expires_at: timestamp,
  })
  .meta({ id: "Output" });

export const jobSchema = z
  .object({
    id: z.string(),
    file_id: z.string(),
    batch_id: z.string().nullable(),
    profile: z.string().nullable(),
    name: z.string().nullable().describe("Its name in its workflow"),
    status: z.enum(JOB_STATUSES),
    skipped: z.boolean().describe("It was cancelled because its condition in its workflow was false"),
    mode: z.enum(JOB_MODES),
    progress: z.int(),
    waiting_reason: z
      .string()
      .nullable()
      .describe("Set while the job waits for encoders that fail to start, with the cause"),
    tasks: z.array(taskSchema),
    outputs: z.array(outputSchema).describe("The main output comes first"),
    playback_url: z.string().nullable().describe("HLS, from the moment a package has something to play"),
    warnings: z.array(warningSchema),
    error: failureSchema.nullable(),
    metadata: z.record(z.string(), z.unknown()),
    codec: z.string().nullable(),
    preset: z.string().nullable(),
    input_version: z.int().nullable().describe("The version of the file that the job read"),
    input_size: z.int().nullable(),
    output_size: z.int().nullable(),
    compression_ratio: z.number().nullable().describe("output_size / input_size"),
    bytes_read: z.int().nullable().describe("What the encoder fetched from storage"),
    pieces: z.int().nullable().describe("How many its work was split into. Null if it was done whole"),
    duration_seconds: z.number().nullable().describe("From the start of the last attempt to the end"),
    created_at: timestamp,
    started_at: timestamp.nullable(),
    completed_at: timestamp.nullable(),
  })
  .meta({ id: "Job" });

export type PresentedJob = z.infer<typeof jobSchema>;

export const jobMetricsSchema = z
  .object({ job_id: z.string(), status: z.literal("complete"), ...metricsSchema.shape })
  .meta({ id: "Metrics" });
