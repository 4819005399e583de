import { z } from "zod";
import { CONTAINER_NAMES, CONTAINERS, SPEEDS, VIDEO_CODECS } from "../contract/formats.ts";
import { MAX_CLIPS, MAX_DURATION_SECONDS, MAX_OUTPUTS } from "../contract/limits.ts";
import {
  audioInfoSchema,
  LANGUAGE_CODE,
  MAX_STREAMS,
  type MediaInfo,
  mediaInfoSchema,
  streamInfoSchema,
} from "../contract/media.ts";
import { MAX_SCENES } from "../contract/metrics.ts";
import { objectName } from "../contract/protocol/protocol.ts";
import { parseFromEncoder } from "./packing.ts";

// A coordinator describes each chunk to a chunk encoder, which sends back a result. Neither encoder trusts the other.
// A chunk encoder plans the job for itself, and a spec holds only bounded numbers, choices from fixed lists and plain
// file names. So a coordinator cannot make it run anything that the job's own operations would not.

/**
 * Part of every chunk's key. Raise it when specs or results change, so that no stored result of an older form is read.
 */
export const CHUNK_FORMAT_VERSION = 2;

/** Twelve hours at 1,000 frames a second. */
const MAX_FRAMES = MAX_DURATION_SECONDS * 1000;
/** Rounding can put a time slightly outside the media. */
const seconds = z
  .number()
  .min(-1)
  .max(MAX_DURATION_SECONDS + 1);
const frames = z.int().min(0).max(MAX_FRAMES);
/** The search for a size target may try far more bits than a request can ask for. */
const bitrate = z.int().min(0).max(1e12);
/** A sample's CRF is offset from its scene's, and so can be a little over the codecs' highest, 63. */
const crf = z.number().min(0).max(64);

/** The numbers of a `Chunk`. The chunk encoder takes the rest from its own plan of the job. */
const frameRangeSchema = z.strictObject({
  clipIndex: z.int().min(0).max(MAX_CLIPS),
  startSeconds: seconds,
  endSeconds: seconds,
  offsetSeconds: seconds,
  frameCount: frames,
});
export type FrameRange = z.infer<typeof frameRangeSchema>;

/** Where a cut is wanted. The chunk encoder moves it to a keyframe within `reachSeconds`, or else to the next frame. */
const approximateCutSchema = z.strictObject({ seconds, reachSeconds: seconds });
export type ApproximateCut = z.infer<typeof approximateCutSchema>;

const approximateRangeSchema = z.strictObject({ start: approximateCutSchema, end: approximateCutSchema });
export type ApproximateRange = z.infer<typeof approximateRangeSchema>;

export const videoSettingsSchema = z.strictObject({
  codec: z.enum([...VIDEO_CODECS, "copy"]).optional(),
  speed: z.enum(SPEEDS).optional(),
  crf: crf.optional(),
  bitrate: bitrate.optional(),
  maxBitrate: bitrate.optional(),
  passes: z.enum(["both", "second"]).optional(),
});

// A scene's name becomes a file name, and part of a filter. A trial's extension is fixed, since it selects the muxer.
const sceneFields = { range: frameRangeSchema, step: z.int().min(1).max(100), hasLeadIn: z.boolean() };
const scoringSchema = z.strictObject({ ...sceneFields, name: z.string().regex(/^[a-z][a-z0-9-]{0,31}$/) });
const trialSchema = z.strictObject({ ...sceneFields, name: z.string().regex(/^[a-z][a-z0-9-]{0,31}\.mp4$/), crf });
export type SceneSpec = z.infer<typeof scoringSchema>;

const chunkSpecSchema = z.discriminatedUnion("kind", [
  /** Encode a range of the video. */
  z.strictObject({
    kind: z.literal("encode"),
    range: z.union([frameRangeSchema, approximateRangeSchema]),
    video: videoSettingsSchema,
  }),
  /** Encode all of the audio. */
  z.strictObject({ kind: z.literal("audio"), bitrate: bitrate.optional() }),
  /** Encode a range of one audio track's AAC packets. */
  z.strictObject({
    kind: z.literal("aac"),
    track: z.int().min(0).max(MAX_STREAMS),
    from: frames,
    to: frames,
    bitrate: bitrate.optional(),
  }),
  /** Find the scene cuts in a range. */
  z.strictObject({ kind: z.literal("scan"), range: frameRangeSchema }),
  /** Encode scenes, each at its own CRF, and score them. */
  z.strictObject({ kind: z.literal("trials"), trials: z.array(trialSchema).max(MAX_SCENES) }),
  /** Score scenes of a finished video. */
  z.strictObject({ kind: z.literal("scores"), scorings: z.array(scoringSchema).max(MAX_SCENES) }),
]);
export type ChunkSpec = z.infer<typeof chunkSpecSchema>;

/** `step` is the position, in the job's plan, of the step that the chunk belongs to. */
const workSchema = z.strictObject({ step: z.int().min(0).max(MAX_OUTPUTS), spec: chunkSpecSchema });
export type ChunkWork = z.infer<typeof workSchema>;

const scoreSchema = z.strictObject({
  frameCount: frames,
  analysedCount: frames,
  // A mean can be a rounding error outside the range of its values.
  vmaf: z.number().min(0).max(100.001),
  squaredError: z
    .number()
    .min(0)
    .max(256 ** 2),
  ssim: z.number().min(-1.001).max(1.001),
});

const fileSchema = z.strictObject({
  name: objectName,
  sizeBytes: z.int().min(0),
  seconds,
  /** The number of frames that was planned. */
  frameCount: frames,
  /** The file has that many frames. */
  isWhole: z.boolean(),
});

const audioTrackSchema = audioInfoSchema.extend({
  index: z.int().min(0).max(MAX_STREAMS),
  // Tracks that need no encode are copied into the same file.
  codec: z.enum(Object.values(CONTAINERS).flatMap(({ audio }) => audio)),
  startSeconds: seconds,
  endSeconds: seconds,
});

/** The coordinator copies the audio tracks into the result, and passes their stream indexes to FFmpeg. */
const audioFileSchema = mediaInfoSchema.extend({
  format: z.enum(CONTAINER_NAMES),
  durationSeconds: seconds,
  originSeconds: seconds,
  video: z.null(),
  audio: audioTrackSchema,
  audioTracks: z.array(audioTrackSchema).max(MAX_STREAMS).optional(),
  streams: z.array(streamInfoSchema.extend({ language: z.string().regex(LANGUAGE_CODE).nullable() })).max(MAX_STREAMS),
});

const resultSchema = z.strictObject({
  files: z.array(fileSchema).max(MAX_SCENES),
  scores: z.array(scoreSchema).max(MAX_SCENES),
  /** The numbers of the frames that start a new shot. */
  cuts: z.array(frames),
  /** Set for an audio chunk: the media info of its one file. */
  audio: audioFileSchema.optional(),
  /** FFmpeg found the source damaged. */
  isDamaged: z.boolean(),
});
export type ChunkResult = Omit<z.infer<typeof resultSchema>, "audio"> & { audio?: MediaInfo | undefined };

export const parseWork = (text: string): ChunkWork =>
  parseFromEncoder("description of a chunk", workSchema, () => text);
export const parseResult = (text: string): ChunkResult =>
  parseFromEncoder("result of a chunk", resultSchema, () => text);
