import { z } from "zod";

export const warningSchema = z
  .object({
    code: z.enum([
      "track_dropped",
      "track_tags_dropped",
      "chapters_dropped",
      "side_data_dropped",
      "recording_unfinished",
      "start_skipped",
      "tone_mapped",
      "deinterlaced",
      "pulldown_removed",
      "crop_applied",
      "frame_rate_reduced",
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
      "larger_than_source",
      "setting_overridden",
      "target_missed",
      "encoded_in_full",
      "edits_dropped",
      "length_changed",
      "footage_hidden",
    ]),
    message: z.string().max(1000),
  })
  .meta({ id: "Warning" });

export type Warning = z.infer<typeof warningSchema>;
