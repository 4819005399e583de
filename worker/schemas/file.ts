import { z } from "zod";
import { failureSchema } from "../../container/contract/errors.ts";
import { mediaInfoSchema, mediaKindSchema } from "../../container/contract/media.ts";
import { ownJson, timestamp } from "./values.ts";

export const metadataSchema = z
  .object({
    kind: mediaKindSchema,
    format: z.string(),
    duration_seconds: z.number(),
    bitrate: z.int().nullable(),
    width: z.int().nullable().describe("The displayed width, after rotation and with square pixels"),
    height: z.int().nullable(),
    fps: z.number().nullable().describe("The frame rate, measured from the frames' timestamps"),
    variable_fps: z.boolean().nullable(),
    frame_count: z.int().nullable(),
    rotation: z.number().nullable().describe("Degrees clockwise that a player rotates the stored frames"),
    video_codec: z.string().nullable(),
    pixel_format: z.string().nullable(),
    interlaced: z.boolean().nullable(),
    hdr: z.enum(["hlg", "pq"]).nullable(),
    dolby_vision_profile: z.int().nullable(),
    audio_codec: z.string().nullable(),
    channels: z.int().nullable(),
    sample_rate: z.int().nullable(),
    recorded_at: timestamp.nullable().describe("When the file's own tags say that it was recorded"),
    streams: mediaInfoSchema.shape.streams,
    sha256: z.string(),
  })
  .meta({ id: "MediaMetadata" });

const contentFields = {
  version: z.int(),
  filename: z.string(),
  mime_type: z.string(),
  file_size: z.int(),
  metadata: metadataSchema.nullable().describe("Null until the file has been probed"),
  job_id: z.string().nullable().describe("The job that made this version. Null for an upload or an import"),
};

export const fileSchema = z
  .object({
    id: z.string(),
    file_id: z.string().describe("The same as `id`"),
    status: z
      .enum(["fetching", "ready", "failed"])
      .describe(
        "You can queue jobs without waiting for `ready`. `failed` means that the file could not be fetched or probed",
      ),
    ...contentFields,
    title: z.string().nullable(),
    description: z.string().nullable(),
    user_metadata: z.record(z.string(), z.unknown()),
    path: z.string().nullable(),
    recorded_at: timestamp.nullable(),
    label: z.string().describe("A name to show: the title, or else the filename and what was done to make the file"),
    error: failureSchema.nullable(),
    poster_time: z.number().nullable().describe("The time of the frame that was chosen as the poster"),
    thumbnail_url: z.string().nullable().describe("A small image of any video or image, which needs no job"),
    poster_url: z
      .string()
      .nullable()
      .describe(
        "An image from the file's latest `thumbnail` or `publish` job. It follows that image if the image is " +
          "replaced, and becomes null if it is deleted",
      ),
    preview_url: z.string().nullable(),
    parent_id: z
      .string()
      .nullable()
      .describe("The file that this file was made from, which may since have been deleted"),
    created_at: timestamp,
    updated_at: timestamp,
    expires_at: timestamp.nullable(),
  })
  .meta({ id: "File" });

export type PresentedFile = z.infer<typeof fileSchema>;

export const listedFileSchema = fileSchema
  .extend({
    results: z.array(fileSchema).optional().describe("With `with_results`: the newest files made from this file"),
    has_more_results: z.boolean().optional(),
  })
  .meta({ id: "ListedFile" });

export const versionSchema = z
  .object({ ...contentFields, current: z.boolean(), created_at: timestamp, expires_at: timestamp.nullable() })
  .meta({ id: "Version" });

export type PresentedVersion = z.infer<typeof versionSchema>;

export const uploadSchema = z
  .object({
    upload_id: z.string(),
    status: z.enum(["open", "complete"]),
    filename: z.string(),
    file_size: z.int(),
    file_id: z.string().nullable().describe("Set once the upload is complete"),
    chunk_count: z.int().describe("The number of parts"),
    chunk_size: z.int().describe("The size in bytes of every part except the last"),
    chunk_urls: z
      .array(z.string())
      .describe("A signed URL for each part, in order. A PUT to these URLs needs no other credentials"),
    received_parts: z.array(z.int()).describe("The numbers of the parts that have arrived, counting from 1"),
    expires_at: timestamp,
  })
  .meta({ id: "Upload" });

export type PresentedUpload = z.infer<typeof uploadSchema>;

export const downloadSchema = z
  .object({
    download_url: z.string(),
    filename: z.string(),
    mime_type: z.string(),
    file_size: z.int(),
    expires_at: timestamp,
  })
  .meta({ id: "Download" });

export const MAX_NAME_LENGTH = 255;
const MAX_PATH_LENGTH = 1024;

const hasNoControls = (text: string) => !/[\p{Cc}\p{Cs}]/u.test(text);

/** A filename is only displayed or returned. No storage key or path is ever built from it. */
export const filenameSchema = z
  .string()
  .min(1)
  .max(MAX_NAME_LENGTH)
  .refine(hasNoControls, "must not contain control characters");

const plainText = (maxLength: number) =>
  z
    .string()
    .trim()
    .max(maxLength)
    .refine((text) => !/(?![\t\n\r])[\p{Cc}\p{Cs}]/u.test(text), "must not contain control characters");

/** What a user can say about a file. Null, or empty text, removes it. */
export const detailFields = {
  title: plainText(MAX_NAME_LENGTH).nullable().optional().describe("Shown in the library and the player"),
  description: plainText(5000).nullable().optional().describe("Shown when a link to the player is shared"),
  user_metadata: ownJson.nullable().optional().describe("Your own JSON, up to 8 KiB. A new value replaces the old"),
  path: z
    .string()
    .max(MAX_PATH_LENGTH)
    .refine(hasNoControls, "must not contain control characters")
    .nullable()
    .optional()
    .describe("Where the file came from, such as `holidays/2024/beach.mov`. It is only searched and sorted by"),
  recorded_at: z.iso
    .datetime({ offset: true })
    .refine((text) => text >= "1905" && text < "3000", "must be in the years 1905 to 2999")
    .nullable()
    .optional()
    .describe(
      "When the file was recorded. It is searched and sorted by, and a video that a job makes from the file has it as a tag",
    ),
};
export type GivenDetails = z.infer<z.ZodObject<typeof detailFields>>;

export const FILE_TYPES = ["video", "audio", "image", "subtitles", "font", "package"] as const;
export const FILE_SORTS = ["newest", "oldest", "name", "largest", "path", "recorded"] as const;
