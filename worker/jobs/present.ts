import { z } from "zod";
import { failureSchema } from "../../container/contract/errors.ts";
import { compressionSettings } from "../../container/contract/operations/compress.ts";
import { methodSchema, outputTypeSchema, type TaskState, taskStateSchema } from "../../container/contract/protocol.ts";
import { warningSchema } from "../../container/contract/warnings.ts";
import type { Config } from "../config.ts";
import { JOB_STATUSES, type Job, type JobOutput } from "../db/schema.ts";
import { linkTo } from "../files/links.ts";

const timestamp = z.iso.datetime();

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
    status: z.enum(JOB_STATUSES),
    mode: z.enum(["new", "replace"]),
    progress: z.int(),
    tasks: z.array(taskSchema),
    outputs: z.array(outputSchema).describe("The main output comes first"),
    warnings: z.array(warningSchema),
    error: failureSchema.nullable(),
    metadata: z.record(z.string(), z.unknown()),
    codec: z.string().nullable(),
    preset: z.string().nullable(),
    input_size: z.int().nullable(),
    output_size: z.int().nullable(),
    compression_ratio: z.number().nullable().describe("output_size / input_size"),
    bytes_read: z.int().nullable().describe("What the encoder fetched from storage"),
    duration_seconds: z.number().nullable().describe("From the start of the last attempt to the end"),
    created_at: timestamp,
    started_at: timestamp.nullable(),
    completed_at: timestamp.nullable(),
  })
  .meta({ id: "Job" });
export type PresentedJob = z.infer<typeof jobSchema>;

function presentTasks(job: Job): PresentedJob["tasks"] {
  const unstarted: TaskState = { status: job.status === "failed" ? "unreachable" : job.status, durationSeconds: null };
  return job.tasks.map(({ id, operation: { type, ...parameters } }, index) => {
    const { status, durationSeconds } = job.taskStates?.[index] ?? unstarted;
    const attempts = status === "queued" || status === "unreachable" ? 0 : job.attempts;
    return {
      id,
      type,
      parameters,
      status,
      attempts,
      duration_seconds: durationSeconds,
      error: status === "failed" ? job.error : null,
    };
  });
}

export async function presentOutput(config: Config, origin: string, output: JobOutput, lifetimeSeconds?: number) {
  return {
    type: output.type,
    file_id: output.fileId,
    filename: output.filename,
    mime_type: output.mimeType,
    file_size: output.sizeBytes,
    method: output.method ?? null,
    location: output.location ?? null,
    ...(await linkTo(config, origin, output, lifetimeSeconds)),
  };
}

export const ratioOf = (outputBytes: number | undefined, inputBytes: number | null) =>
  outputBytes && inputBytes ? Number((outputBytes / inputBytes).toPrecision(4)) : null;

const compressionOf = (job: Job) =>
  job.tasks.map((task) => task.operation).findLast((operation) => operation.type === "compress");

export async function presentJob(config: Config, origin: string, job: Job): Promise<PresentedJob> {
  const compression = compressionOf(job);
  const main = job.status === "complete" ? job.outputs[0] : undefined;
  return {
    id: job.id,
    file_id: job.fileId,
    status: job.status,
    mode: job.mode,
    progress: job.progress,
    tasks: presentTasks(job),
    outputs: await Promise.all(job.outputs.map((output) => presentOutput(config, origin, output))),
    warnings: job.warnings,
    error: job.error,
    metadata: job.metadata,
    codec: main?.codec ?? (compression ? compressionSettings(compression).codec : null),
    preset: compression?.preset ?? null,
    input_size: job.inputBytes,
    output_size: main?.sizeBytes ?? null,
    compression_ratio: ratioOf(main?.sizeBytes, job.inputBytes),
    bytes_read: job.bytesRead,
    duration_seconds: job.durationSeconds,
    created_at: job.createdAt.toISOString(),
    started_at: job.startedAt?.toISOString() ?? null,
    completed_at: job.completedAt?.toISOString() ?? null,
  };
}
