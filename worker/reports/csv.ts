import { stringify } from "csv-stringify/browser/esm/sync";
import type { ValidationResult } from "../schemas/validation.ts";

const COLUMNS: Record<string, (result: ValidationResult) => string | number | boolean | null | undefined> = {
  filename: (result) => result.filename,
  file_id: (result) => result.file_id,
  valid: (result) => result.valid,
  browser_playable: (result) => result.browser_playable,
  format: (result) => result.format,
  file_size: (result) => result.file_size,
  duration_seconds: (result) => result.duration_seconds,
  video_codec: ({ video }) => video?.codec,
  profile: ({ video }) => video?.profile,
  width: ({ video }) => video?.width,
  height: ({ video }) => video?.height,
  fps: ({ video }) => video?.fps,
  pixel_format: ({ video }) => video?.pixel_format,
  hdr: ({ video }) => video?.hdr,
  bits_per_pixel: ({ video }) => video?.bits_per_pixel,
  audio_codec: ({ audio }) => audio?.codec,
  channels: ({ audio }) => audio?.channels,
  sample_rate: ({ audio }) => audio?.sample_rate,
  average_kbps: ({ bitrate }) => bitrate?.average_kbps,
  peak_kbps: ({ bitrate }) => bitrate?.peak_kbps,
  keyframes: ({ keyframes }) => keyframes?.count,
  longest_keyframe_interval_seconds: ({ keyframes }) => keyframes?.longest_interval_seconds,
  decode_errors: ({ decode }) => decode?.errors,
  findings: ({ findings }) => findings.map(({ code }) => code).join(" "),
  error: ({ error }) => error?.message,
};

/** A row for each file. Excel needs the byte-order mark to read UTF-8, and a quote before `=` to leave it as text. */
export function toCsv(results: ValidationResult[]): string {
  const rows = results.map((result) => Object.values(COLUMNS).map((cellOf) => cellOf(result)));
  return stringify([Object.keys(COLUMNS), ...rows], {
    bom: true,
    escape_formulas: true,
    // Where the list separator is a semicolon, Excel would otherwise start a cell in the middle of a name.
    quoted_string: true,
    record_delimiter: "windows",
    cast: { boolean: String },
  });
}
