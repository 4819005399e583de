import { z } from "zod";
import { CONTAINERS, container, VIDEO_CODEC_ALIASES, type VideoCodec } from "../formats.ts";
import { atMostResolution } from "../geometry.ts";
import { checkHdr, hdr } from "../hdr.ts";
import { atMostOne, defineOperation, needVideo, operationSchema, refuse } from "../operation.ts";
import { type CompressionSettings, PRESETS } from "../presets.ts";
import { choice, resolution } from "../values.ts";
import { crf } from "./transcode.ts";

export const TARGETS = ["target_vmaf", "target_ratio", "target_size_mb"] as const;

/** These fields are also accepted at the top level of a job request. */
export const compressionFields = {
  codec: choice(["h264", "h265", "av1"], VIDEO_CODEC_ALIASES)
    .optional()
    .describe(
      "The video codec. Default: that of an earlier step, or `h265`.\n" +
        "If `format` cannot hold H.265, the default is AV1 for `webm` and H.264 for `avi`",
    ),
  preset: choice(["fast", "balanced", "quality"])
    .optional()
    .describe(
      "Overrides `codec` and `crf`, with a warning.\n" +
        "With a target, the preset supplies only the codec and the speed",
    ),
  crf: crf.optional(),
  target_vmaf: z
    .number()
    .min(80)
    .max(100)
    .optional()
    .describe(
      "Make the smallest file whose mean VMAF reaches this.\n" +
        "A video with one scene often has to be encoded twice, and a clip of a few seconds up to five times",
    ),
  selective: z
    .boolean()
    .optional()
    .describe(
      "Let each scene have its own CRF. Default: `true` with `target_vmaf`.\n" +
        "Without a target, only the scenes that would score about 2 or more below the mean get a lower CRF",
    ),
  target_ratio: z
    .number()
    .min(0.1)
    .max(0.9)
    .optional()
    .describe("The result's maximum size, as a share of the source's"),
  target_size_mb: z
    .number()
    .positive()
    .optional()
    .describe(
      "The result's maximum size, in millions of bytes.\n" +
        "The audio gets up to a quarter of the size, at 12 to 64 kb/s per channel. A source that already fits is " +
        "compressed as if there were no target",
    ),
  max_size_mb: z
    .number()
    .positive()
    .optional()
    .describe("A size limit, in millions of bytes, that lowers the quality only if the result would exceed it"),
  resolution: resolution.optional().describe("A frame size to scale down to"),
  hdr,
  format: container.optional(),
};

const fields = operationSchema("compress", "Make the video smaller", compressionFields);

/** `earlier` is the codec that an earlier operation asked for. */
export function compressionSettings(operation: z.output<typeof fields>, earlier?: VideoCodec): CompressionSettings {
  const { preset, format } = operation;
  if (preset) return PRESETS[preset];
  const fitsFormat = (codec: VideoCodec) => !format || CONTAINERS[format].video.includes(codec);
  const defaults: VideoCodec[] = [...(earlier ? [earlier] : []), "h265", "av1"];
  const codec = operation.codec ?? defaults.find(fitsFormat) ?? "h264";
  return { codec, crf: operation.crf, speed: codec === "h265" ? "fast" : "medium" };
}

export const compress = defineOperation({
  schema: fields.superRefine((operation, context) => {
    atMostOne(operation, operation.preset ? [...TARGETS] : [...TARGETS, "crf"], context);
    for (const target of TARGETS) atMostOne(operation, [target, "max_size_mb"], context);
    if (operation.selective)
      atMostOne(operation, [operation.target_ratio ? "target_ratio" : "target_size_mb", "selective"], context);
    const { codec } = compressionSettings(operation);
    checkHdr(operation, codec, context);
    if (operation.format && !CONTAINERS[operation.format].video.includes(codec)) {
      refuse(context, "format", `${operation.format} cannot hold ${codec}; use mkv or mp4`);
    }
  }),
  role: "transform",
  yields: (operation, media) => ({ ...media, frameSize: atMostResolution(needVideo(media), operation.resolution) }),
});
