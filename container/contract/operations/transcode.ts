import { z } from "zod";
import { audioChoiceFields, checkAudioChoice } from "../audio-choice.ts";
import { AUDIO_CODECS, CONTAINERS, container, SPEEDS, VIDEO_CODEC_ALIASES, VIDEO_CODECS } from "../formats.ts";
import { atMostResolution, atResolution } from "../geometry.ts";
import { checkHdr, hdr } from "../hdr.ts";
import { atMostOne, defineOperation, needVideo, needVideoOrAudio, operationSchema, refuse } from "../operation.ts";
import { bitrate, choice, resolution } from "../values.ts";
import { audioFields, audioRefusal } from "./extract-audio.ts";

export const crf = z
  .int()
  .min(0)
  .max(63)
  .describe(
    "Constant rate factor; lower is better and larger. Default 23 (32 for VP9, 35 for AV1).\n" +
      "H.264 and H.265 take 1 to 51, and VP9 and AV1 1 to 63. A value outside the codec's range is moved to " +
      "the nearest end, with a `crf_clamped` warning",
  );

const AUDIO_FIELDS = ["audio_bitrate", "sample_rate", "channels"] as const;
export const ENCODING_FIELDS = ["crf", "bitrate", "max_bitrate", "speed", "resolution", "fps"] as const;

const schema = operationSchema("transcode", "Change the container or codecs, copying the streams that can stay", {
  format: container.optional(),
  codec: choice([...VIDEO_CODECS, "copy"], VIDEO_CODEC_ALIASES)
    .optional()
    .describe(
      "The video codec. Default: copy if possible.\n" +
        "With `copy`, a job whose video cannot be copied fails with the reason, but a `trim` still encodes as " +
        "much as the cut needs, with a warning",
    ),
  crf: crf.optional(),
  bitrate: bitrate.optional().describe("An average video bitrate, in place of `crf`"),
  max_bitrate: bitrate
    .optional()
    .describe(
      "A ceiling on the video bitrate.\n" + "AV1 applies the ceiling only with a CRF, and warns of it with `bitrate`",
    ),
  speed: choice(SPEEDS).optional().describe("x264's preset names, mapped for the other codecs. Default: `medium`"),
  resolution: resolution.optional().describe('The frame size, such as "720p" or "1280x720". Default: the source\'s'),
  enlarge: z.boolean().optional().describe("Scale up a video that is smaller than `resolution`. Default: `true`"),
  fps: z.number().min(1).max(240).optional().describe("A constant frame rate. Default: the source's"),
  hdr,
  audio_codec: choice([...AUDIO_CODECS, "copy"], { pcm: "pcm_s16le", libopus: "opus", libmp3lame: "mp3" })
    .optional()
    .describe("The audio codec. Default: copy if possible"),
  audio_bitrate: bitrate.optional().describe("The audio bitrate. Default: by codec"),
  ...audioFields,
  ...audioChoiceFields,
  for_browsers: z
    .boolean()
    .optional()
    .describe(
      "Copy only the streams that browsers play. Default: `true`.\n" +
        "If false, any stream that the container supports is copied",
    ),
  keep_metadata: z
    .boolean()
    .optional()
    .describe(
      "Keep the source's tags, location included. Default: `false`.\n" +
        "Without this, Motion JPEG and AVCHD video that has a position in every frame is encoded instead of " +
        "copied",
    ),
}).superRefine((operation, context) => {
  atMostOne(operation, ["crf", "bitrate"], context);
  checkHdr(operation, operation.codec, context);
  const conflict = ENCODING_FIELDS.find((field) => operation[field] !== undefined);
  if (operation.codec === "copy" && conflict) refuse(context, conflict, "needs an encode, but codec is copy");
  const audioConflict = AUDIO_FIELDS.find((field) => operation[field] !== undefined);
  if (operation.audio_codec === "copy" && audioConflict)
    refuse(context, audioConflict, "needs an encode, but audio_codec is copy");
  const refusal = audioRefusal(operation.audio_codec ?? CONTAINERS[operation.format ?? "mp4"].defaultAudio, operation);
  if (refusal) refuse(context, ...refusal);
  if ((operation.bitrate ?? 0) > (operation.max_bitrate ?? Infinity)) {
    refuse(context, "max_bitrate", "is below bitrate");
  }
  if (!operation.format) return;
  const { video, audio } = CONTAINERS[operation.format];
  for (const [field, supported] of [
    ["codec", video],
    ["audio_codec", audio],
  ] as const) {
    const codec = operation[field];
    if (codec && codec !== "copy" && !supported.includes(codec)) {
      refuse(context, field, `${operation.format} cannot hold ${codec}; use mkv or mp4`);
    }
  }
});

export const transcode = defineOperation({
  schema,
  role: "transform",
  yields(operation, media) {
    needVideoOrAudio(media);
    checkAudioChoice(operation, media.audioStreams);
    if (!operation.resolution) return media;
    return {
      ...media,
      frameSize: (operation.enlarge === false ? atMostResolution : atResolution)(
        needVideo(media),
        operation.resolution,
      ),
    };
  },
});
