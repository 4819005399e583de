import { z } from "zod";
import { audioChoiceFields, checkAudioChoice } from "../audio-choice.ts";
import { SEGMENT_SECONDS, SPEEDS, STREAM_CODECS, STREAM_SPEED, VIDEO_CODEC_ALIASES } from "../formats.ts";
import { atMostResolution, atResolution } from "../geometry.ts";
import { hdrChoice } from "../hdr.ts";
import type { Shape } from "../media.ts";
import { atMostOne, defineOperation, needFrameSize, needVideoOrAudio, operationSchema, refuse } from "../operation.ts";
import { bitrate, choice, resolution } from "../values.ts";
import { audioFields } from "./extract-audio.ts";
import { crf } from "./transcode.ts";

export const MAX_VARIANTS = 12;

const variant = z
  .strictObject({
    resolution: resolution.optional().describe("Default: the video's size"),
    bitrate: bitrate
      .optional()
      .describe("Average bitrate. Default: constant quality, with a maximum bitrate that suits the frame size"),
    codec: choice(STREAM_CODECS, VIDEO_CODEC_ALIASES).default("h264"),
    crf: crf.optional(),
    max_bitrate: bitrate.optional(),
  })
  .superRefine((given, context) => {
    atMostOne(given, ["crf", "bitrate"], context);
    if ((given.bitrate ?? 0) > (given.max_bitrate ?? Infinity)) refuse(context, "max_bitrate", "is below bitrate");
  });

const segmentDuration = z.number().min(1).max(30).describe("The length of a segment, in seconds");
const speed = choice(SPEEDS).describe("x264's preset names, mapped for the other codecs");

/** How a stream is encoded. `package` and `publish` both have these. */
export const streamFields = {
  variants: z
    .array(variant)
    .min(1)
    .max(MAX_VARIANTS)
    .optional()
    .describe("The video renditions. Default: a ladder up to 1080p"),
  enlarge: z
    .boolean()
    .optional()
    .describe(
      "Allow variants larger than the video. Default: `true`.\n" +
        "If false, they are replaced by one variant at the video's size",
    ),
  hdr: hdrChoice.describe(
    "With `keep`, HDR video gets a 10-bit HDR rendition beside each SDR one. Default: `tone_map`",
  ),
  audio_bitrate: bitrate.optional().describe("The bitrate of each audio rendition. Default 64k per channel"),
  sample_rate: audioFields.sample_rate.describe("The sample rate in Hz. Default 48000"),
  channels: z.literal([1, 2]).optional().describe("The number of channels. Default: the source's, at most 2"),
  ...audioChoiceFields,
  segment_duration: segmentDuration.optional().meta({ default: SEGMENT_SECONDS }),
  speed: speed.optional().meta({ default: STREAM_SPEED }),
};

export function checkStream(
  { variants = [], enlarge, ...choice }: z.output<z.ZodObject<typeof streamFields>>,
  media: Shape,
) {
  needVideoOrAudio(media);
  checkAudioChoice(choice, media.audioStreams);
  const resized = enlarge === false ? atMostResolution : atResolution;
  for (const { resolution } of media.frameSize ? variants : []) resized(needFrameSize(media), resolution);
  if (media.frameSize) needFrameSize(media);
  return media;
}

export const packageOperation = defineOperation({
  schema: operationSchema("package", "Make HLS or DASH, playable from its first segments", {
    format: choice(["hls", "dash", "both"]).default("hls").describe("The manifests to write"),
    ...streamFields,
    segment_duration: segmentDuration.default(SEGMENT_SECONDS),
    speed: speed.default(STREAM_SPEED),
    segment_type: choice(["fmp4", "ts"]).default("fmp4").describe("`fmp4`, or `ts` for HLS with H.264"),
    single_file: z.boolean().default(false).describe("One file for each rendition, read by byte range"),
    iframe_playlist: z.boolean().default(false).describe("Add HLS I-frame playlists, for fast scrubbing"),
  }).superRefine(({ format, segment_type, variants = [], iframe_playlist, hdr }, context) => {
    if (iframe_playlist && format === "dash") refuse(context, "iframe_playlist", "is part of HLS");
    if (segment_type !== "ts") return;
    if (format !== "hls") refuse(context, "segment_type", "DASH needs fmp4");
    if (hdr === "keep") refuse(context, "segment_type", "players take HDR only in fmp4");
    if (variants.some(({ codec }) => codec !== "h264"))
      refuse(context, "segment_type", "players take only h264 in ts; use fmp4");
  }),
  role: "extract",
  replacesVideo: true,
  yields: checkStream,
});
