import { z } from "zod";
import { defineOperation, needAudio, operationSchema, refuse } from "../operation.ts";
import { bitrate, choice } from "../values.ts";

export const SAMPLE_RATES = [8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000];
export const OPUS_SAMPLE_RATES = [8000, 12000, 16000, 24000, 48000];

export const extractAudio = defineOperation({
  schema: operationSchema("extract_audio", "Save the sound as an audio file", {
    format: choice(["mp3", "m4a", "aac", "flac", "wav", "opus"]).default("mp3"),
    bitrate: bitrate.optional(),
    sample_rate: z.literal(SAMPLE_RATES).optional(),
    channels: z.literal([1, 2, 6, 8]).optional(),
  }).superRefine(({ format, bitrate, sample_rate = 48000, channels = 2 }, context) => {
    if (bitrate && (format === "flac" || format === "wav")) refuse(context, "bitrate", `${format} is lossless`);
    if (format === "mp3" && channels > 2) refuse(context, "channels", "mp3 holds at most 2");
    if (format === "mp3" && sample_rate > 48000) refuse(context, "sample_rate", "mp3 goes up to 48000");
    if (format === "opus" && !OPUS_SAMPLE_RATES.includes(sample_rate)) {
      refuse(context, "sample_rate", `opus takes ${OPUS_SAMPLE_RATES.join(", ")}`);
    }
  }),
  role: "extract",
  yields(_operation, media) {
    needAudio(media);
    return media;
  },
});
