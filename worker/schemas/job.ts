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
    parameters: z
      .record(z.string(), z.unknown())
      .describe("The operation's fields after parsing, with defaults filled in"),
    status: taskStateSchema.shape.status,
    attempts: z.int(),
    duration_seconds: z
      .number()
      .nullable()
      .describe("Tasks that shared one FFmpeg run each show the duration of that whole run"),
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
    method: methodSchema
      .nullable()
      .describe("Whether the video stream was encoded, copied, or re-encoded only around the cuts (`smart_cut`)"),
    location: z.string().nullable().describe("Where the output was uploaded, if the job has `output_url` or `storage`"),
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
    name: z.string().nullable().describe("The job's name in its workflow"),
    status: z.enum(JOB_STATUSES),
    skipped: z.boolean().describe("True if the job was cancelled because its `if` condition in the workflow was false"),
    mode: z.enum(JOB_MODES),
    progress: z.int().describe("A percentage, from 0 to 100"),
    waiting_reason: z
      .string()
      .nullable()
      .describe("The cause, while the job is waiting for encoders that fail to start"),
    tasks: z.array(taskSchema).describe("One task for each operation, in order"),
    outputs: z.array(outputSchema).describe("The main output comes first"),
    playback_url: z
      .string()
      .nullable()
      .describe(
        "An HLS URL. A `publish` job has it as soon as it starts, and a `package` job after its first segments",
      ),
    embed_url: z
      .string()
      .nullable()
      .describe("The link to share. A `publish` job has it as soon as it starts, for as long as the file is published"),
    embed_html: z.string().nullable().describe("An iframe with the player, to paste into a page"),
    warnings: z.array(warningSchema).describe("What Kerf changed without being asked, such as a dropped track"),
    error: failureSchema.nullable(),
    metadata: z.record(z.string(), z.unknown()),
    codec: z.string().nullable(),
    preset: z.string().nullable(),
    input_version: z.int().nullable().describe("The version of the file that the job read"),
    input_size: z.int().nullable(),
    output_size: z.int().nullable(),
    compression_ratio: z.number().nullable().describe("`output_size` divided by `input_size`"),
    bytes_read: z.int().nullable().describe("The bytes that the encoder read from its inputs"),
    pieces: z
      .int()
      .nullable()
      .describe("The number of chunks that the encode was split into. Null if it was not split"),
    duration_seconds: z
      .number()
      .nullable()
      .describe("The time from the start of the job's last attempt until the job ended"),
    created_at: timestamp,
    started_at: timestamp.nullable(),
    completed_at: timestamp.nullable(),
  })
  .meta({ id: "Job" });

export const listedJobSchema = jobSchema
  .extend({ filename: z.string().nullable().describe("The name of the job's file. Null once that is deleted") })
  .meta({ id: "ListedJob" });

export type PresentedJob = z.infer<typeof jobSchema>;

export const jobMetricsSchema = z
  .object({ job_id: z.string(), status: z.literal("complete"), ...metricsSchema.shape })
  .meta({ id: "Metrics" });
