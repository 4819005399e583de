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
      .describe("`error` means that at least one current browser cannot play the file"),
    message: z.string(),
    fix: z.record(z.string(), z.unknown()).nullable().describe("An operation that fixes the problem, to use in a job"),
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
    kbps: z.array(z.number()).describe("The combined video and audio bitrate in each interval"),
  }),
  keyframes: z
    .object({ count: z.int(), average_interval_seconds: z.number(), longest_interval_seconds: z.number() })
    .nullable(),
  decode: z.object({ errors: z.int().describe("The number of errors that the decoders reported"), frames: z.int() }),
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
      .describe("True if the file is complete and decodes without errors. Null if that is not known"),
    browser_playable: z.boolean().nullable().describe("True if no finding has the severity `error`"),
    error: failureSchema.nullable().describe("Why the file could not be checked. The media details are then omitted"),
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
    pdf_url: z.string().nullable().describe("Set once the validation is complete, if `generate_pdf` was true"),
    csv_url: z.string().nullable(),
    expires_at: timestamp.nullable().describe("When `pdf_url` and `csv_url` expire"),
    created_at: timestamp,
    completed_at: timestamp.nullable(),
  })
  .meta({ id: "Validation" });
export type PresentedValidation = z.infer<typeof validationSchema>;
