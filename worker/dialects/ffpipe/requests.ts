import { z } from "zod";
import {
  AUDIO_CODECS,
  CONTAINER_NAMES,
  SPEEDS,
  VIDEO_CODEC_ALIASES,
  VIDEO_CODECS,
} from "../../../container/contract/formats.ts";
import { MAX_OPERATIONS } from "../../../container/contract/limits.ts";
import { AUDIO_FORMATS, audioFields } from "../../../container/contract/operations/extract-audio.ts";
import { gif } from "../../../container/contract/operations/gif.ts";
import { MAX_VARIANTS, packageOperation } from "../../../container/contract/operations/package.ts";
import { IMAGE_FORMATS } from "../../../container/contract/operations/thumbnail.ts";
import { crf } from "../../../container/contract/operations/transcode.ts";
import { watermark } from "../../../container/contract/operations/watermark.ts";
import { bitrate, choice, resolution, time } from "../../../container/contract/values.ts";
import { jobSettings } from "../../schemas/requests.ts";
import { address } from "../../schemas/values.ts";

const step = <const Name extends string, Fields extends z.ZodRawShape>(name: Name, fields: Fields) =>
  z.strictObject({ operation: z.literal(name), ...fields });

const videoFields = {
  codec: choice([...VIDEO_CODECS, "copy"], VIDEO_CODEC_ALIASES).optional(),
  resolution: resolution.optional(),
  bitrate: bitrate.optional(),
  crf: crf.optional(),
};
const { position, opacity, padding, scale } = watermark.schema.shape;
const { start, duration, fps } = gif.schema.shape;

const STEPS = [
  step("transcode", {
    ...videoFields,
    variants: z
      .array(z.strictObject(videoFields))
      .min(1)
      .max(MAX_VARIANTS)
      .optional()
      .describe("The renditions of the package. Without a `package` step, each variant becomes a separate file"),
    preset: choice(SPEEDS).optional(),
    fps: z.number().min(1).max(240).optional(),
    format: choice(CONTAINER_NAMES).optional().describe("Default: the format of the output's extension, or mp4"),
    audio_codec: choice([...AUDIO_CODECS, "copy"]).optional(),
    audio_bitrate: bitrate.optional(),
  }),
  step("package", {
    format: packageOperation.schema.shape.format,
    segment_duration: packageOperation.schema.shape.segment_duration,
    master_playlist: z.literal(true, "can only be true: a master playlist is always written").optional(),
  }),
  step("overlay", { image: address, position, opacity, padding, scale }),
  step("thumbnail", {
    timestamp: time.optional(),
    resolution: resolution.optional(),
    format: choice(IMAGE_FORMATS).optional(),
  }),
  step("gif", { start, duration, fps, resolution: resolution.optional() }),
  step("extract_audio", {
    codec: choice(AUDIO_FORMATS, { pcm: "wav", pcm_s16le: "wav", libmp3lame: "mp3", libopus: "opus" }).optional(),
    bitrate: bitrate.optional(),
    ...audioFields,
  }),
] as const;

const names = STEPS.map(({ shape }) => shape.operation.value).join(", ");

export const requestSchema = z
  .strictObject({
    input: address,
    output: address
      .nullish()
      .describe(
        "The URL to upload the result to. A URL that ends in a slash is a folder, and receives every result. " +
          "Default: the results stay in Kerf",
      ),
    pipeline: z
      .array(z.discriminatedUnion("operation", STEPS, { error: `expected one of ${names}` }))
      .min(1)
      .max(MAX_OPERATIONS),
    webhook_url: address.nullish(),
    metadata: jobSettings.metadata,
  })
  .meta({ id: "FfpipeRequest" });

export type FfpipeRequest = z.output<typeof requestSchema>;
export type Step = FfpipeRequest["pipeline"][number];
export type StepOf<Name extends Step["operation"]> = Extract<Step, { operation: Name }>;
