import { z } from "zod";
import { CONTAINER_NAMES, SPEEDS, VIDEO_CODECS } from "../contract/formats.ts";
import { mediaInfoSchema } from "../contract/media.ts";
import { objectName } from "../contract/protocol/protocol.ts";

// The work of a chunk, and its result. A helper plans the job for itself and is told only numbers and choices, so a lead
// cannot make it run anything that the job's own operations would not.

/** A `Chunk` without its clip's source, steps and packets. */
const stretchSchema = z.object({
  clipIndex: z.int(),
  startSeconds: z.number(),
  endSeconds: z.number(),
  offsetSeconds: z.number(),
  frameCount: z.int(),
});
export type Stretch = z.infer<typeof stretchSchema>;

/** Where a cut is wanted. It is moved to a frame: to a keyframe, if one is within reach. */
const roughCutSchema = z.object({ seconds: z.number(), reachSeconds: z.number() });
export type RoughCut = z.infer<typeof roughCutSchema>;

const roughSchema = z.object({ start: roughCutSchema, end: roughCutSchema });
export type Rough = z.infer<typeof roughSchema>;

const settingsSchema = z.object({
  codec: z.enum([...VIDEO_CODECS, "copy"]).optional(),
  speed: z.enum(SPEEDS).optional(),
  crf: z.number().optional(),
  bitrate: z.int().optional(),
  maxBitrate: z.int().optional(),
  keyframeInterval: z.int().optional(),
  passes: z.enum(["both", "second"]).optional(),
});

const sampled = { name: objectName, stretch: stretchSchema, step: z.int(), hasLeadIn: z.boolean() };

const assignmentSchema = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("encode"), stretch: z.union([stretchSchema, roughSchema]), video: settingsSchema }),
  z.object({ kind: z.literal("sound"), bitrate: z.int().optional() }),
  z.object({ kind: z.literal("rungs"), fromFrame: z.int(), toFrame: z.int() }),
  z.object({ kind: z.literal("scan"), stretch: stretchSchema }),
  z.object({ kind: z.literal("trials"), trials: z.array(z.object({ ...sampled, crf: z.number() })) }),
  z.object({ kind: z.literal("scores"), scorings: z.array(z.object(sampled)) }),
]);
export type Assignment = z.infer<typeof assignmentSchema>;

export const workSchema = z.object({ step: z.int(), assignment: assignmentSchema });

const scoreSchema = z.object({
  frameCount: z.int(),
  analysedCount: z.int(),
  vmaf: z.number(),
  squaredError: z.number(),
  ssim: z.number(),
});

export const resultSchema = z.object({
  /** `frameCount` is what was planned, and `isWhole` whether the file has that many. */
  files: z
    .array(
      z.object({
        name: objectName,
        sizeBytes: z.int(),
        seconds: z.number(),
        frameCount: z.int(),
        isWhole: z.boolean(),
      }),
    )
    .default([]),
  scores: z.array(scoreSchema).default([]),
  cuts: z.array(z.int()).default([]),
  /** Of a sound's one file. */
  sound: mediaInfoSchema.extend({ format: z.enum(CONTAINER_NAMES), video: z.null() }).optional(),
  /** FFmpeg found the source damaged. */
  isDamaged: z.boolean().default(false),
});
export type ChunkResult = z.infer<typeof resultSchema>;
