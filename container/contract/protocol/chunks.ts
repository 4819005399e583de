import { z } from "zod";
import { failureSchema } from "../errors.ts";
import { KIB, MAX_CLIPS, MIB } from "../limits.ts";

// The encoder that runs a job is that job's coordinator. It divides long work into chunks and puts them in the chunk
// queue of the job's FileChain, which hands each chunk to the coordinator or to a chunk encoder. The Worker treats a
// chunk's work and result as opaque text. The encoders validate both, in split/chunk-spec.ts.

export const MAX_CHUNKS = 1000;
/** No chunk spans two clips, so a timeline adds one for each clip. Crowded overlays and the audio add some more. */
const MAX_QUEUED_CHUNKS = MAX_CLIPS + 3 * MAX_CHUNKS;
export const MAX_PACKED_LENGTH = MIB;

/** A hash of the chunk's work, so that a restarted coordinator asks for the same keys and reuses finished chunks. */
const chunkKey = z.string().regex(/^[0-9a-f]{24}$/);
const text = z.string().max(256 * KIB);

/**
 * What a chunk encoder needs besides the job's request. `answers` is the source analysis, as split/shared-analysis.ts
 * packs it. The FFmpeg versions must match, because chunks from different builds might not join.
 */
export const sharedAnalysisSchema = z.object({
  ffmpegVersion: z.string().max(200),
  answers: z.string().max(MAX_PACKED_LENGTH),
});
export type SharedAnalysis = z.infer<typeof sharedAnalysisSchema>;

/** An edit, as stream/stored-edit.ts packs it. The Worker does not read it. */
export const packedEditSchema = z.string().max(MAX_PACKED_LENGTH);

const queuedChunkSchema = z.object({ key: chunkKey, work: text });
export const chunkRequestSchema = queuedChunkSchema.extend({ sharedAnalysis: sharedAnalysisSchema });
export type ChunkRequest = z.infer<typeof chunkRequestSchema>;

export const chunkOutcomeSchema = z.discriminatedUnion("outcome", [
  z.object({ outcome: z.literal("made"), result: text, bytesRead: z.int() }),
  z.object({ outcome: z.literal("refused"), error: failureSchema }),
  /** Every attempt at the chunk was interrupted. */
  z.object({ outcome: z.literal("lost"), error: failureSchema }),
]);
export type ChunkOutcome = z.infer<typeof chunkOutcomeSchema>;

const endedChunkSchema = z.object({ key: chunkKey, chunkOutcome: chunkOutcomeSchema });

/** A message from the coordinator to the chunk queue. Sending the same message twice is harmless. */
export const coordinatorMessageSchema = z.object({
  /**
   * The chunks that the coordinator needs, in order. They replace the unfinished chunks of any lower round. If
   * `sharedAnalysis` is null, only the coordinator can encode them.
   */
  enqueue: z
    .object({
      round: z.int(),
      chunks: z.array(queuedChunkSchema).max(MAX_QUEUED_CHUNKS),
      sharedAnalysis: sharedAnalysisSchema.nullable(),
      /** About how long one encoder would take to encode all the chunks. */
      workSeconds: z.number().optional(),
    })
    .optional(),
  /** The outcome of a chunk that the coordinator encoded itself. */
  finished: endedChunkSchema.optional(),
  /** The coordinator wants a chunk to encode. */
  wantsChunk: z.boolean().optional(),
  /** If there is nothing new, hold the reply for a few seconds, as a long poll. */
  wait: z.boolean().optional(),
  /** How many chunk outcomes the coordinator has already received. */
  cursor: z.int(),
});
export type CoordinatorMessage = z.infer<typeof coordinatorMessageSchema>;

export const coordinatorReplySchema = z.object({
  /** The chunk that the coordinator should encode next. */
  assigned: chunkKey.nullable(),
  /** The chunks that have ended since the message's cursor, and the cursor to send next time. */
  ended: z.array(endedChunkSchema),
  cursor: z.int(),
});
export type CoordinatorReply = z.infer<typeof coordinatorReplySchema>;
