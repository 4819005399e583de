import { z } from "zod";
import { failureSchema } from "../../container/contract/errors.ts";
import { timestamp } from "./values.ts";

const findingSchema = z
  .object({
    code: z.enum([
      "decode_errors",
      "container",
      "video_codec",
      "audio_codec",
      "pixel_format",
      "hevc_tag",
      "dolby_vision_5",
      "hdr",
      "interlaced",
      "size_changes",
      "odd_size",
      "index_at_end",
      "no_duration",
      "sparse_keyframes",
      "variable_frame_rate",
      "location",
    ]),
    severity: z
      .enum(["error", "warning", "info"])
      .describe("An error keeps some current browser from playing the file"),
    message: z.string(),
    fix: z.record(z.string(), z.unknown()).nullable().describe("An operation that puts it right"),
  })
  .meta({ id: "Finding" });
export type Finding = z.infer<typeof findingSchema>;

const detailsSchema = z.object({
  format: z.string(),
  file_size: z.int(),
  duration_seconds: z.number(),
  video: z
    .object({
      codec: z.string(),
      profile: z.string().nullable(),
      width: z.int(),
      height: z.int(),
      fps: z.number(),
      frame_count: z.int(),
      pixel_format: z.string(),
      hdr: z.string().nullable(),
      bitrate_kbps: z.number(),
      bits_per_pixel: z.number(),
    })
    .nullable(),
  audio: z.object({ codec: z.string(), channels: z.int(), sample_rate: z.int(), bitrate_kbps: z.number() }).nullable(),
  bitrate: z.object({
    average_kbps: z.number(),
    peak_kbps: z.number(),
    interval_seconds: z.number(),
    kbps: z.array(z.number()).describe("Picture and sound, for each interval"),
  }),
  keyframes: z
    .object({ count: z.int(), average_interval_seconds: z.number(), longest_interval_seconds: z.number() })
    .nullable(),
  decode: z.object({ errors: z.int().describe("How often the decoders complained"), frames: z.int() }),
});
export type Details = z.infer<typeof detailsSchema>;

const resultSchema = z
  .object({
    file_id: z.string(),
    filename: z.string(),
    status: z.enum(["processing", "complete", "failed"]),
    valid: z
      .boolean()
      .nullable()
      .describe("It is whole media that decodes without an error. Null if that is not known"),
    browser_playable: z.boolean().nullable().describe("No finding is an error"),
    error: failureSchema.nullable().describe("Why it could not be checked. The details are then left out"),
    findings: z.array(findingSchema),
    ...detailsSchema.partial().shape,
  })
  .meta({ id: "ValidationResult" });
export type ValidationResult = z.infer<typeof resultSchema>;

export const validationSchema = z
  .object({
    id: z.string(),
    status: z.enum(["processing", "complete"]),
    results: z.array(resultSchema),
    pdf_url: z.string().nullable().describe("If it was asked for, once the validation is complete"),
    csv_url: z.string().nullable(),
    expires_at: timestamp.nullable().describe("Of the URLs"),
    created_at: timestamp,
    completed_at: timestamp.nullable(),
  })
  .meta({ id: "Validation" });
export type PresentedValidation = z.infer<typeof validationSchema>;
