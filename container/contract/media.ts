import { z } from "zod";
import type { Size } from "./geometry.ts";

// Media info is stored with every file version. A field added later must be optional.

const name = z.string().max(64);
const ratio = z.tuple([z.number(), z.number()]);
export type Ratio = z.infer<typeof ratio>;
export const asNumber = ([numerator, denominator]: Ratio) => numerator / denominator;

const videoInfoSchema = z.object({
  index: z.int(),
  codec: name,
  profile: name.nullable(),
  /** The displayed size: after rotation, and with square pixels. */
  width: z.int(),
  height: z.int(),
  storedWidth: z.int(),
  storedHeight: z.int(),
  /** Clockwise. */
  rotationDegrees: z.number(),
  mirrored: z.boolean(),
  squarePixels: z.boolean(),
  variableSize: z.boolean(),
  interlaced: z.boolean(),
  pixelFormat: name,
  /** FFmpeg's names; "unknown" where the file has no tag. */
  colour: z.object({ matrix: name, primaries: name, transfer: name, fullRange: z.boolean() }),
  hdr: z.enum(["hlg", "pq"]).nullable(),
  dolbyVisionProfile: z.int().nullable(),
  /** Measured from the packets, because headers are often wrong. */
  frameRate: ratio,
  constantRate: z.boolean(),
  /** The number of frames that are shown. An edit list may hide others, before the first and after the last. */
  frameCount: z.int(),
  hidesStart: z.boolean(),
  hiddenEndSeconds: z.number(),
  timeBase: ratio,
  durationSeconds: z.number(),
  lastFrameSeconds: z.number(),
  longestFrameSeconds: z.number(),
  keyframeGapSeconds: z.number(),
  /** How much earlier than a given time to seek, to be sure of decoding the frame that is shown at that time. */
  seekMarginSeconds: z.number(),
  reorderDepth: z.int(),
  /** False where packets carry only a decode time, as in AVI. */
  hasPresentationTimes: z.boolean(),
  /** The largest amount by which a packet's decode time is after its presentation time. Absent if no packet's is. */
  lateDecodeTicks: z.number().optional(),
  /** For 4:4:4 H.264, the build of x264 that encoded the stream. */
  x264Build: z.int().optional(),
});
export type VideoInfo = z.infer<typeof videoInfoSchema>;

export const audioInfoSchema = z.object({
  index: z.int(),
  codec: name,
  channels: z.int(),
  layout: name.nullable(),
  sampleRate: z.int(),
  bitrate: z.int(),
  startSeconds: z.number(),
  endSeconds: z.number(),
});
export type AudioInfo = z.infer<typeof audioInfoSchema>;

/** An ISO 639-2 code, such as "eng". */
export const LANGUAGE_CODE = /^[a-z]{3}$/;

export const streamInfoSchema = z.object({
  index: z.int(),
  type: z.enum(["video", "audio", "text_subtitles", "bitmap_subtitles", "cover_art", "data"]),
  codec: name,
  language: name.nullable(),
});
export type StreamInfo = z.infer<typeof streamInfoSchema>;

export const mediaKindSchema = z.enum(["video", "audio", "image", "subtitles", "package"]);

export const mediaInfoSchema = z.object({
  kind: mediaKindSchema,
  /** The usual file extension for the content, whatever the file is actually called. */
  format: name,
  sha256: z.string().regex(/^[0-9a-f]{64}$/),
  durationSeconds: z.number(),
  /** The container time of the first shown frame. Every other time counts from here. */
  originSeconds: z.number(),
  /** The timestamps restart or jump, as they do in concatenated transport streams. */
  discontinuous: z.boolean(),
  hasLocation: z.boolean(),
  video: videoInfoSchema.nullable(),
  audio: audioInfoSchema.nullable(),
  streams: z.array(streamInfoSchema).max(256),
});
export type MediaInfo = z.infer<typeof mediaInfoSchema>;

/** The bitrate of the whole file, in bits per second. Null for a still image. */
export const bitrateOf = ({ durationSeconds }: MediaInfo, sizeBytes: number) =>
  durationSeconds > 0 ? Math.round((sizeBytes * 8) / durationSeconds) : null;

/** Everything that is not audio is counted as video, including the container's overhead. */
export const videoBitrateOf = (info: MediaInfo, sizeBytes: number) =>
  info.video ? Math.max(0, (bitrateOf(info, sizeBytes) ?? 0) - (info.audio?.bitrate ?? 0)) : 0;

/** What an operation needs to know about its input media, to decide whether it can apply. */
export type Shape = {
  kind: MediaInfo["kind"];
  durationSeconds: number;
  frameSize: Size | null;
  hasAudio: boolean;
  dolbyVisionProfile?: number | null;
};

export function shapeOf(info: MediaInfo): Shape {
  if (info.kind === "package")
    return { kind: info.kind, durationSeconds: info.durationSeconds, frameSize: null, hasAudio: false };
  return {
    kind: info.kind,
    durationSeconds: info.durationSeconds,
    frameSize: info.video && { width: info.video.width, height: info.video.height },
    hasAudio: info.audio !== null,
    dolbyVisionProfile: info.video?.dolbyVisionProfile,
  };
}
