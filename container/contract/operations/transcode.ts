import { z } from "zod";
import { audioChoiceFields, checkAudioChoice } from "../audio-choice.ts";
import { AUDIO_CODECS, CONTAINERS, container, SPEEDS, VIDEO_CODEC_ALIASES, VIDEO_CODECS } from "../formats.ts";
import { atMostResolution, atResolution } from "../geometry.ts";
import { atMostOne, defineOperation, needVideo, needVideoOrAudio, operationSchema, refuse } from "../operation.ts";
import { bitrate, choice, resolution } from "../values.ts";
import { audioFields, audioRefusal } from "./extract-audio.ts";

export const crf = z
  .int()
  .min(0)
  .max(63)
  .describe("Constant rate factor; lower is better and larger. Default 23 (32 for VP9, 35 for AV1)");

const AUDIO_FIELDS = ["audio_bitrate", "sample_rate", "channels"] as const;
export const ENCODING_FIELDS = ["crf", "bitrate", "max_bitrate", "speed", "resolution", "fps"] as const;

const schema = operationSchema("transcode", "Change the container or codecs, copying the streams that can stay", {
  format: container.optional(),
  codec: choice([...VIDEO_CODECS, "copy"], VIDEO_CODEC_ALIASES).optional(),
  crf: crf.optional(),
  bitrate: bitrate.optional().describe("Average video bitrate"),
  max_bitrate: bitrate.optional(),
  speed: choice(SPEEDS).optional().describe("x264's preset names, mapped for the other codecs. Default medium"),
  resolution: resolution.optional(),
  enlarge: z.boolean().optional().describe("If false, video that is smaller than resolution keeps its size"),
  fps: z.number().min(1).max(240).optional(),
  audio_codec: choice([...AUDIO_CODECS, "copy"], { pcm: "pcm_s16le", libopus: "opus", libmp3lame: "mp3" }).optional(),
  audio_bitrate: bitrate.optional(),
  ...audioFields,
  ...audioChoiceFields,
  for_browsers: z
    .boolean()
    .optional()
    .describe("If false, any stream that the container supports is copied, whether browsers play it or not"),
  keep_metadata: z.boolean().optional().describe("Keep the source's tags, location included"),
}).superRefine((operation, context) => {
  atMostOne(operation, ["crf", "bitrate"], context);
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
