import { z } from "zod";
import {
  AUDIO_CODECS,
  CONTAINER_NAMES,
  SPEEDS,
  VIDEO_CODEC_ALIASES,
  VIDEO_CODECS,
} from "../../../container/contract/formats.ts";
import { MAX_MERGED_FILES, MAX_OPERATIONS } from "../../../container/contract/limits.ts";
import { AUDIO_FORMATS } from "../../../container/contract/operations/extract-audio.ts";
import { IMAGE_FORMATS } from "../../../container/contract/operations/thumbnail.ts";
import { crf } from "../../../container/contract/operations/transcode.ts";
import { bitrate, choice, fileId, length, pixels, time } from "../../../container/contract/values.ts";
import { MAX_BATCH_FILES } from "../../schemas/requests.ts";

const snakeCase = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/**
 * Bunpeg's documentation uses camelCase and its later server uses snake_case, so both are accepted. A null field counts
 * as omitted.
 */
function inSnakeCase(value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  const given = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(given.map(([name, field]) => [snakeCase(name), field]));
}

export const eitherCase = <Schema extends z.ZodType>(schema: Schema) => z.preprocess(inSnakeCase, schema);

const outputFields = {
  mode: choice(["append", "replace"])
    .optional()
    .describe(
      "`append` makes a new file and `replace` replaces the source. Default: `append` for extract-audio and " +
        "extract-thumbnail, otherwise `replace`",
    ),
  parent: fileId.optional().describe("The parent of the new file. Default: the source file"),
};
const container = choice(CONTAINER_NAMES);
const videoOutputFields = { output_format: container.optional(), ...outputFields };
const codecs = {
  video_codec: choice(VIDEO_CODECS, VIDEO_CODEC_ALIASES).optional(),
  audio_codec: choice(AUDIO_CODECS).optional(),
};
const dimension = z
  .union([z.literal([-1, -2]), pixels], "expected pixels from 2 to 8192, or -1 or -2 to keep the aspect ratio")
  .optional();

/** The operations that /chain and /bulk accept. Each also has a route of its own. */
export const STEPS = {
  transcode: z.object({
    format: container,
    ...codecs,
    preset: choice(SPEEDS).optional(),
    crf: crf.optional(),
    audio_bitrate: bitrate.optional(),
    ...outputFields,
  }),
  "resize-video": z.object({ width: dimension, height: dimension, ...videoOutputFields }),
  trim: z.object({
    start: time,
    duration: length,
    exact: z.boolean().optional().describe("Ignored, because every trim is frame-accurate"),
    ...videoOutputFields,
  }),
  "trim-end": z.object({ duration: length, ...videoOutputFields }),
  "extract-audio": z.object({ audio_format: choice(AUDIO_FORMATS), ...outputFields }),
  "remove-audio": z.object(videoOutputFields),
  "extract-thumbnail": z.object({ timestamp: time, image_format: choice(IMAGE_FORMATS), ...outputFields }),
};

export const stepSchema = eitherCase(
  z.discriminatedUnion(
    "type",
    [
      STEPS.transcode.extend({ type: z.literal("transcode") }),
      STEPS["resize-video"].extend({ type: z.literal("resize-video") }),
      STEPS.trim.extend({ type: z.literal("trim") }),
      STEPS["trim-end"].extend({ type: z.literal("trim-end") }),
      STEPS["extract-audio"].extend({ type: z.literal("extract-audio") }),
      STEPS["remove-audio"].extend({ type: z.literal("remove-audio") }),
      STEPS["extract-thumbnail"].extend({ type: z.literal("extract-thumbnail") }),
    ],
    { error: `expected an operation whose type is one of ${Object.keys(STEPS).join(", ")}` },
  ),
);

export const addAudioSchema = eitherCase(
  z.object({ video_file_id: fileId, audio_file_id: fileId, ...codecs, ...videoOutputFields }),
);
export const mergeSchema = eitherCase(
  z.object({ file_ids: z.array(fileId).min(2).max(MAX_MERGED_FILES), ...videoOutputFields }),
);
export const chainSchema = eitherCase(
  z.object({ file_id: fileId, operations: z.array(stepSchema).min(1).max(MAX_OPERATIONS) }),
);
export const bulkSchema = eitherCase(
  z.object({ file_ids: z.array(fileId).min(1).max(MAX_BATCH_FILES), operation: stepSchema }),
);

export type Step =
  | z.output<typeof stepSchema>
  | ({ type: "add-audio" } & z.output<typeof addAudioSchema>)
  | ({ type: "merge-media" } & z.output<typeof mergeSchema>)
  | ({ type: "dash" } & Partial<z.output<(typeof STEPS)["remove-audio"]>>);
