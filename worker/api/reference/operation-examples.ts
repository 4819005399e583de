import type { z } from "zod";
import type { CONTRACTS, OperationType } from "../../../container/contract/operations/index.ts";

type FieldsOf<Type extends OperationType> = Omit<z.input<(typeof CONTRACTS)[Type]["schema"]>, "type">;

/** Typical fields for each operation. An operation that has no required field may be left out. */
export const OPERATION_EXAMPLES: { [Type in OperationType]?: FieldsOf<Type> } = {
  transcode: { format: "mp4", codec: "h264", resolution: "1080p", enlarge: false },
  compress: { codec: "h265", target_vmaf: 95 },
  resize: { width: 1080, height: 1080, fit: "pad" },
  crop: { x: 420, y: 0, width: 1080, height: 1080 },
  rotate: { degrees: 90 },
  trim: { start: "00:01.5", duration: 8 },
  trim_end: { duration: 2.5 },
  watermark: { image_file_id: "LOGO_FILE_ID", position: "top-right", opacity: 0.7, scale: 0.15 },
  subtitles: { subtitle_file_id: "SRT_FILE_ID", language: "eng" },
  add_audio: { audio_file_id: "MUSIC_FILE_ID", length: "video" },
  normalize_audio: { lufs: -16 },
  merge: { file_ids: ["SECOND_FILE_ID", "THIRD_FILE_ID"] },
  cut: {
    remove: [
      [2, 4],
      ["0:07", "0:08.5"],
    ],
  },
  speed: { factor: 1.5 },
  fade: { in: 0.5, out: 1 },
  compose: {
    resolution: "1080x1920",
    clips: [
      { start: 12, end: 31.5, fit: "blur" },
      { color: "#102030", duration: 2, transition: { type: "fade" } },
    ],
    overlays: [{ text: "Episode 1", duration: 3, position: "top" }],
    audio: [{ file_id: "MUSIC_FILE_ID", volume: 0.4, loop: true, duck: true, fade_out: 2 }],
  },
  thumbnail: { timestamp: 2, resolution: "720p", format: "jpg" },
  gif: { start: 1, duration: 3, fps: 12, width: 480 },
  preview: { clip_seconds: 1, height: 240 },
  storyboard: { interval: 5, width: 160 },
  extract_audio: { format: "mp3", bitrate: "192k" },
  transcribe: { language: "en" },
  package: { format: "hls", variants: [{ resolution: "360p" }, { resolution: "720p" }] },
  publish: { public: true },
};
