import { z } from "zod";
import { failureSchema } from "../../container/contract/errors.ts";
import { type MediaInfo, mediaInfoSchema, mediaKindSchema } from "../../container/contract/media.ts";
import type { Config } from "../config.ts";
import type { Version } from "../db/schema.ts";
import type { StoredFile } from "../files/records.ts";
import { isoOrNull, timestamp } from "./schemas.ts";

const metadataSchema = z
  .object({
    kind: mediaKindSchema,
    format: z.string(),
    duration_seconds: z.number(),
    bitrate: z.int().nullable(),
    width: z.int().nullable().describe("As displayed: after rotation, with square pixels"),
    height: z.int().nullable(),
    fps: z.number().nullable().describe("Measured from the frames"),
    variable_fps: z.boolean().nullable(),
    frame_count: z.int().nullable(),
    rotation: z.number().nullable().describe("Degrees clockwise that a player turns the stored picture"),
    video_codec: z.string().nullable(),
    pixel_format: z.string().nullable(),
    interlaced: z.boolean().nullable(),
    hdr: z.enum(["hlg", "pq"]).nullable(),
    dolby_vision_profile: z.int().nullable(),
    audio_codec: z.string().nullable(),
    channels: z.int().nullable(),
    sample_rate: z.int().nullable(),
    streams: mediaInfoSchema.shape.streams,
    sha256: z.string(),
  })
  .meta({ id: "MediaMetadata" });

const rounded = (value: number) => Math.round(value * 1000) / 1000;

function presentMetadata(info: MediaInfo, sizeBytes: number): z.infer<typeof metadataSchema> {
  const { video, audio } = info;
  const moving = info.kind === "video" ? video : null;
  return {
    kind: info.kind,
    format: info.format,
    duration_seconds: rounded(info.durationSeconds),
    bitrate: info.durationSeconds > 0 ? Math.round((sizeBytes * 8) / info.durationSeconds) : null,
    width: video?.width ?? null,
    height: video?.height ?? null,
    fps: moving && rounded(moving.frameRate[0] / moving.frameRate[1]),
    variable_fps: moving && !moving.constantRate,
    frame_count: moving?.frameCount ?? null,
    rotation: video?.rotationDegrees ?? null,
    video_codec: video?.codec ?? null,
    pixel_format: video?.pixelFormat ?? null,
    interlaced: moving?.interlaced ?? null,
    hdr: video?.hdr ?? null,
    dolby_vision_profile: video?.dolbyVisionProfile ?? null,
    audio_codec: audio?.codec ?? null,
    channels: audio?.channels ?? null,
    sample_rate: audio?.sampleRate ?? null,
    streams: info.streams,
    sha256: info.sha256,
  };
}

const contentFields = {
  version: z.int(),
  filename: z.string(),
  mime_type: z.string(),
  file_size: z.int(),
  metadata: metadataSchema.nullable().describe("Null until the file has been probed"),
  job_id: z.string().nullable().describe("The job that made it"),
};

const presentContent = (version: Version) => ({
  version: version.version,
  filename: version.filename,
  mime_type: version.mimeType,
  file_size: version.sizeBytes,
  metadata: version.info && presentMetadata(version.info, version.sizeBytes),
  job_id: version.jobId,
});

export const fileSchema = z
  .object({
    id: z.string(),
    file_id: z.string().describe("The same as id"),
    status: z
      .enum(["fetching", "ready", "failed"])
      .describe("A file takes jobs at once; failed means that it could not be fetched or read"),
    ...contentFields,
    error: failureSchema.nullable(),
    parent_id: z.string().nullable(),
    created_at: timestamp,
    updated_at: timestamp,
    expires_at: timestamp.nullable(),
  })
  .meta({ id: "File" });

export function presentFile({ file, version }: StoredFile): z.infer<typeof fileSchema> {
  return {
    id: file.id,
    file_id: file.id,
    status: version.error ? "failed" : version.origin ? "fetching" : "ready",
    ...presentContent(version),
    error: version.error,
    parent_id: file.parentId,
    created_at: file.createdAt.toISOString(),
    updated_at: file.updatedAt.toISOString(),
    expires_at: isoOrNull(file.expiresAt),
  };
}

export const versionSchema = z
  .object({ ...contentFields, current: z.boolean(), created_at: timestamp, expires_at: timestamp.nullable() })
  .meta({ id: "Version" });

export function presentVersion(config: Config, version: Version): z.infer<typeof versionSchema> {
  const { replacedAt } = version;
  return {
    ...presentContent(version),
    current: replacedAt === null,
    created_at: version.createdAt.toISOString(),
    expires_at: isoOrNull(replacedAt && new Date(replacedAt.getTime() + config.KERF_VERSION_TTL_SECONDS * 1000)),
  };
}
