import { z } from "zod";
import type { Size } from "./geometry.ts";
import { sumOf } from "./numbers.ts";

// Media info is stored with every file version. A field added later must be optional.

const name = z.string().max(64);
const ratio = z.tuple([z.number(), z.number()]);
export type Ratio = z.infer<typeof ratio>;
export const asNumber = ([numerator, denominator]: Ratio) => numerator / denominator;

const CAPTION_CHANNELS = ["CC1", "CC2", "CC3", "CC4", "SERVICE1"] as const;
export type CaptionChannel = (typeof CAPTION_CHANNELS)[number];

/** The most items in a list of places in a stream. */
export const MAX_PLACES = 1000;
const places = <Item extends z.ZodType>(item: Item) => z.array(item).max(MAX_PLACES).optional();

export const HDR_TRANSFERS = ["hlg", "pq"] as const;
export type HdrTransfer = (typeof HDR_TRANSFERS)[number];

/** CIE 1931 x and y. */
const chromaticity = z.tuple([z.number().min(0).max(1), z.number().min(0).max(1)]);
const nits = z.number().min(0).max(65_535);

export const hdrDataSchema = z.object({
  /** SMPTE ST 2086. */
  masteringDisplay: z
    .object({
      red: chromaticity,
      green: chromaticity,
      blue: chromaticity,
      white: chromaticity,
      minNits: nits,
      /** H.265 takes a lower peak to be unknown. Some phones write 0.1, for 1,000 in the wrong unit. */
      maxNits: nits.min(5),
    })
    .optional(),
  /** MaxCLL and MaxFALL. */
  contentLight: z.object({ maxNits: nits.int(), averageNits: nits.int() }).optional(),
  hasHdr10Plus: z.boolean().optional(),
});
export type HdrData = z.infer<typeof hdrDataSchema>;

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
  /** Set if frames of several displayed sizes have pixels that are not all square: an upright pixel's width over its height, from each time on. */
  pixelShapes: places(z.object({ seconds: z.number(), aspect: z.number() })),
  /** The rotation is stated in some of the frames, and not only by the container. */
  orientedInStream: z.boolean().optional(),
  /** Each stored frame is one field of interlaced video, with half the lines. */
  storesFields: z.boolean().optional(),
  interlaced: z.boolean(),
  pixelFormat: name,
  /** FFmpeg's names; "unknown" where the file has no tag. */
  colour: z.object({ matrix: name, primaries: name, transfer: name, fullRange: z.boolean() }),
  hdr: z.enum(HDR_TRANSFERS).nullable(),
  hdrData: hdrDataSchema.optional(),
  dolbyVisionProfile: z.int().nullable(),
  /** Measured from the packets, because headers are often wrong. */
  frameRate: ratio,
  constantRate: z.boolean(),
  /** For a variable rate: the frames in a second of motion. Pauses make the average lower. */
  usualFps: z.number().optional(),
  /** The number of frames that are shown. An edit list may hide others, before the first and after the last. */
  frameCount: z.int(),
  hidesStart: z.boolean(),
  hiddenEndSeconds: z.number(),
  /** Set if an edit list skips frames in the middle: how far their times are, at most, from the frames that are shown. */
  hiddenMiddleSeconds: z.number().optional(),
  timeBase: ratio,
  durationSeconds: z.number(),
  lastFrameSeconds: z.number(),
  longestFrameSeconds: z.number(),
  keyframeGapSeconds: z.number(),
  /** How much earlier than a given time to seek, to be sure of decoding the frame that is shown at that time. */
  seekMarginSeconds: z.number(),
  /** Set if a seek may miss, as when the index calls every frame a keyframe: times at which decoding can start. */
  entryPoints: places(z.number()),
  /** Set if some frames need other parameter sets than the header's. They come in the stream, or in a later header. */
  changesParameters: z.enum(["in_stream", "in_header"]).optional(),
  /** The keyframes that carry such sets for later keyframes too, with the NAL unit types of the sets. */
  parameterCarriers: places(z.object({ seconds: z.number(), types: z.array(z.int()).max(3) })),
  reorderDepth: z.int(),
  /** False where packets carry only a decode time, as in AVI. */
  hasPresentationTimes: z.boolean(),
  /** The largest amount by which a packet's decode time is after its presentation time. Absent if no packet's is. */
  lateDecodeTicks: z.number().optional(),
  /** For 4:4:4 H.264, the build of x264 that encoded the stream. */
  x264Build: z.int().optional(),
  /** The part of the upright frame that the container says to show, in stored pixels. */
  crop: z.object({ left: z.int(), top: z.int(), width: z.int(), height: z.int() }).optional(),
  /** VP8 or VP9 whose transparency is a second layer, which FFmpeg's own decoders ignore. */
  hasAlphaLayer: z.boolean().optional(),
  /** The stream has such a layer, but it cannot be decoded from every keyframe, so it is ignored. */
  hasBrokenAlpha: z.boolean().optional(),
  /** Film that was spread over interlaced frames by 3:2 pulldown. */
  telecined: z.boolean().optional(),
  /** The frames themselves say where they were recorded. */
  holdsLocation: z.boolean().optional(),
  /** How a 360-degree video is mapped, such as "equirectangular". */
  projection: name.optional(),
  /** How the two views of a 3D video are packed, such as "side by side". */
  stereoMode: name.optional(),
  /** Set if the stream has room for closed captions: the channels that carry some. */
  captions: z.array(z.enum(CAPTION_CHANNELS)).optional(),
  /**
   * Set for H.264 that could be cut into HLS segments without encoding it: their lengths, and the highest bitrate. If
   * the frames come at slightly uneven times, a copy shows them at `rate`.
   */
  segments: z.object({ frames: z.array(z.int()), peakBitrate: z.int(), rate: ratio.optional() }).optional(),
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
  /** The stream has gaps, overlaps or a broken last packet, so a copy of it would not play in sync or cleanly. */
  irregular: z.boolean().optional(),
  /** Every packet's timestamp gives its place to the sample, so audio that is decoded from different seeks joins up. */
  exact: z.boolean().optional(),
  /** The sample rate or the channels may change within the stream. */
  changesFormat: z.boolean().optional(),
  /**
   * Set if timestamps wobble around the audio's real times. A packet that is within `toleranceSeconds` of the end of
   * the one before follows it directly. Each anchor is a packet's timestamp and its real time.
   */
  clock: z
    .object({ toleranceSeconds: z.number(), anchors: z.array(z.tuple([z.number(), z.number()])).max(MAX_PLACES) })
    .optional(),
});
export type AudioInfo = z.infer<typeof audioInfoSchema>;

/** An ISO 639-2 code, such as "eng". */
export const LANGUAGE_CODE = /^[a-z]{3}$/;

/** These are FFmpeg's dispositions. */
export const TRACK_FLAGS = [
  "default",
  "forced",
  "hearing_impaired",
  "visual_impaired",
  "comment",
  "original",
  "dub",
] as const;

export const MAX_TITLE_LENGTH = 200;
export const MAX_STREAMS = 256;
export const MAX_CHAPTERS = 1000;
const title = z.string().max(MAX_TITLE_LENGTH);

export const streamInfoSchema = z.object({
  index: z.int(),
  type: z.enum(["video", "audio", "text_subtitles", "bitmap_subtitles", "cover_art", "data"]),
  codec: name,
  language: name.nullable(),
  title: title.optional(),
  flags: z.array(z.enum(TRACK_FLAGS)).optional(),
});
export type StreamInfo = z.infer<typeof streamInfoSchema>;

/** What a player's menu knows about a track. */
export type TrackTags = Pick<StreamInfo, "language" | "title" | "flags">;

export const chapterSchema = z.object({ startSeconds: z.number(), endSeconds: z.number(), title });
export type Chapter = z.infer<typeof chapterSchema>;

/**
 * Raise this when the probe starts to find something that plans depend on. A file whose stored media info has a lower
 * version, or none, is probed again before its next job.
 */
export const PROBE_VERSION = 3;

export const mediaKindSchema = z.enum(["video", "audio", "image", "subtitles", "font", "package"]);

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
  /** For a transport stream whose tracks move to other PIDs: each later PID, with the one that its track started on. */
  movedPids: z
    .array(z.tuple([z.int(), z.int()]))
    .max(MAX_STREAMS)
    .optional(),
  hasLocation: z.boolean(),
  /** When the file's tags say that it was recorded. */
  recordedAt: z.iso.datetime().optional(),
  video: videoInfoSchema.nullable(),
  /** The main audio track. */
  audio: audioInfoSchema.nullable(),
  /** Every audio track that can be decoded, the main one included. Absent unless there are several. */
  audioTracks: z.array(audioInfoSchema).max(MAX_STREAMS).optional(),
  streams: z.array(streamInfoSchema).max(MAX_STREAMS),
  chapters: z.array(chapterSchema).max(MAX_CHAPTERS).optional(),
  /** The stream in which an MP4 stores its chapters' titles. */
  chapterStreamIndex: z.int().optional(),
  /** How much was recorded before the first frame that can be shown. */
  skippedStartSeconds: z.number().optional(),
  /** Set for a recording whose writer died. Only the first `usableBytes` hold whole frames, if that is given. */
  unfinished: z.object({ usableBytes: z.int().optional() }).optional(),
  probeVersion: z.int().optional(),
});
export type MediaInfo = z.infer<typeof mediaInfoSchema>;

export const NO_STREAMS = {
  durationSeconds: 0,
  originSeconds: 0,
  discontinuous: false,
  hasLocation: false,
  video: null,
  audio: null,
  streams: [],
} satisfies Partial<MediaInfo>;

/** The source of a job that was given no file. It has no bytes, and nothing reads it. */
export const BLANK_INFO: MediaInfo = {
  kind: "video",
  format: "timeline",
  sha256: "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
  ...NO_STREAMS,
};

/** A package is a folder and a blank source is empty, so neither is ever probed. */
export const isOutdated = ({ kind, format, probeVersion = 1 }: MediaInfo) =>
  kind !== "package" && format !== BLANK_INFO.format && probeVersion < PROBE_VERSION;

export const audioTracksOf = ({ audio, audioTracks }: MediaInfo) => audioTracks ?? (audio ? [audio] : []);

/** The indexes of the main video and of every audio track that can be decoded. */
export const playedStreams = (info: MediaInfo) =>
  [info.video ?? [], audioTracksOf(info)].flat().map(({ index }) => index);

/** The bitrate of the whole file, in bits per second. Null for a still image. */
export const bitrateOf = ({ durationSeconds }: MediaInfo, sizeBytes: number) =>
  durationSeconds > 0 ? Math.round((sizeBytes * 8) / durationSeconds) : null;

/** Everything that is not audio is counted as video, including the container's overhead. */
export function videoBitrateOf(info: MediaInfo, sizeBytes: number): number {
  const audioBitrate = sumOf(audioTracksOf(info), (audio) => audio.bitrate);
  return info.video ? Math.max(0, (bitrateOf(info, sizeBytes) ?? 0) - audioBitrate) : 0;
}

/** What an operation needs to know about its input media, to decide whether it can apply. */
export type Shape = {
  kind: MediaInfo["kind"];
  durationSeconds: number;
  frameSize: Size | null;
  hasAudio: boolean;
  /** The tracks that `audio_tracks` can name. Absent if they are not known. */
  audioStreams?: Pick<StreamInfo, "index" | "language">[];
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
    audioStreams: info.streams.filter(({ type }) => type === "audio"),
    dolbyVisionProfile: info.video?.dolbyVisionProfile,
  };
}
