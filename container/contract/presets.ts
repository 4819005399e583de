import type { Speed, VideoCodec } from "./formats.ts";

export type CompressionSettings = { codec: VideoCodec; crf: number | undefined; speed: Speed };

/** About VMAF 93, 95 and 97 on ordinary footage. docs/performance.md has the measurements. */
export const PRESETS = {
  fast: { codec: "h264", crf: 23, speed: "veryfast" },
  balanced: { codec: "h265", crf: 25, speed: "fast" },
  quality: { codec: "h265", crf: 21, speed: "medium" },
} satisfies Record<string, CompressionSettings>;
