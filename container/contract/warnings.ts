import { z } from "zod";

export const warningSchema = z
  .object({
    code: z.enum([
      "track_dropped",
      "tone_mapped",
      "deinterlaced",
      "pixel_format_converted",
      "range_converted",
      "colour_tags_replaced",
      "pixels_squared",
      "size_made_even",
      "canvas_fixed",
      "audio_converted",
      "subtitle_style_lost",
      "encoding_guessed",
      "glyphs_missing",
      "location_removed",
      "time_clamped",
      "crf_clamped",
      "loudness_not_reached",
      "frames_damaged",
      "source_kept",
      "size_limited",
      "target_missed",
    ]),
    message: z.string().max(1000),
  })
  .meta({ id: "Warning" });

export type Warning = z.infer<typeof warningSchema>;
