import { z } from "zod";
import { bitrateOf, type MediaInfo } from "../../../container/contract/media.ts";
import type { Job, Version } from "../../db/schema.ts";
import { extensionOf } from "../../files/names.ts";
import type { StoredFile } from "../../files/records.ts";
import { presentTasks } from "../../jobs/present.ts";
import { ffprobeFields, formatSchema, streamSchema } from "../ffprobe-fields.ts";
import { causeOf, hasFailed, statusOf } from "../statuses.ts";

export const metaSchema = z.object({
  size: z.int(),
  duration: z.number().optional(),
  bit_rate: z.int().nullable().optional(),
  resolution: z.object({ width: z.int(), height: z.int() }).optional(),
  sample_rate: z.int().optional(),
  channels: z.int().optional(),
});

export function presentMeta(info: MediaInfo, size: number): z.infer<typeof metaSchema> {
  const { video, audio } = info;
  return {
    size,
    ...(info.kind !== "image" && { duration: info.durationSeconds, bit_rate: bitrateOf(info, size) }),
    ...(video
      ? { resolution: { width: video.width, height: video.height } }
      : { sample_rate: audio?.sampleRate, channels: audio?.channels }),
  };
}

export const fileSchema = z.object({
  id: z.string(),
  file_name: z.string(),
  file_path: z.string(),
  mime_type: z.string(),
  metadata: metaSchema.nullable(),
  parent: z.string().nullable(),
  created_at: z.string(),
});

export const presentFile = ({ file, version }: StoredFile): z.infer<typeof fileSchema> => ({
  id: file.id,
  file_name: file.filename,
  file_path: file.id + extensionOf(file.filename),
  mime_type: version.mimeType,
  metadata: version.info && presentMeta(version.info, version.sizeBytes),
  parent: file.parentId,
  created_at: file.createdAt.toISOString(),
});

const streams = z.array(streamSchema);
export const probeSchema = z.object({
  streams: z.object({ video: streams, audio: streams, subtitle: streams }),
  format: formatSchema,
  bitrate: z.int().nullable(),
  sampleRate: z.string().nullable(),
  duration: z.number(),
  loudness: z.null(),
  keyframes: z.null(),
  hasAudio: z.boolean(),
  hasVideo: z.boolean(),
});

export function presentProbe(info: MediaInfo, { sizeBytes }: Version): z.infer<typeof probeSchema> {
  const { streams, format } = ffprobeFields(info, sizeBytes);
  const ofType = (type: string) => streams.filter((stream) => stream.codec_type === type);
  return {
    streams: { video: ofType("video"), audio: ofType("audio"), subtitle: ofType("subtitle") },
    format,
    bitrate: bitrateOf(info, sizeBytes),
    sampleRate: info.audio && `${info.audio.sampleRate}`,
    duration: info.durationSeconds,
    loudness: null,
    keyframes: null,
    hasAudio: info.audio !== null,
    hasVideo: info.video !== null,
  };
}

export const statusSchema = z.object({
  fileId: z.string(),
  status: z.enum(["empty", "processing", "completed", "failed"]),
  error: z.string().optional(),
});

/** `jobs` must be in submission order, because the first failure is the cause of any later failures. */
export function presentStatus(fileId: string, jobs: Job[]): z.infer<typeof statusSchema> {
  const status = jobs.length === 0 ? "empty" : statusOf(jobs);
  const failed = status === "failed" ? jobs.find(hasFailed) : undefined;
  return { fileId, status: status === "queued" ? "processing" : status, error: failed && causeOf(failed) };
}

export const taskSchema = z.object({
  id: z.int(),
  code: z.string(),
  file_id: z.string(),
  operation: z.string(),
  args: z.string().describe("The task's arguments, encoded as a JSON string"),
  status: z.enum(["queued", "processing", "completed", "failed", "unreachable"]),
  error: z.string().nullable(),
});

const requestedStepsSchema = z.array(z.looseObject({ type: z.string() })).catch([]);
/** Bunpeg's task ids are integers. Each job gets a range of ids that is larger than its greatest number of tasks. */
const TASK_IDS_PER_JOB = 100;

/** A job that was not submitted through Bunpeg's routes shows Kerf's own operation names and fields. */
export function presentTasksOf(job: Job): z.infer<typeof taskSchema>[] {
  const requestedSteps = requestedStepsSchema.parse(job.metadata.bunpeg);
  return presentTasks(job).map((task, index) => {
    const { type, ...args } = requestedSteps[index] ?? { type: task.type, ...task.parameters };
    const status = task.status === "complete" ? "completed" : task.status === "cancelled" ? "failed" : task.status;
    return {
      id: job.seq * TASK_IDS_PER_JOB + index,
      code: task.id,
      file_id: job.fileId,
      operation: type,
      args: JSON.stringify({ file_id: job.fileId, ...args }),
      status,
      error: status === "failed" ? causeOf(job) : null,
    };
  });
}
