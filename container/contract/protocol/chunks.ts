import { z } from "zod";
import { failureSchema } from "../errors.ts";
import { KIB, MIB } from "../limits.ts";

// The encoder that has a job is its lead. A lead divides long work into chunks and lists them with the job's chain, which
// hands each to the lead or to a helper. To the Worker a chunk's work and its result are only text.

export const MAX_CHUNKS = 1000;
export const MAX_ANALYSIS_LENGTH = MIB;

/** A hash of the work, so a lead that starts again asks for the same keys. */
const chunkKey = z.string().regex(/^[0-9a-f]{24}$/);
const text = z.string().max(256 * KIB);

/** What a helper needs besides the order. Chunks from different builds of FFmpeg might not join. */
const sharedAnalysisSchema = z.object({
  ffmpegVersion: z.string().max(200),
  answers: z.string().max(MAX_ANALYSIS_LENGTH),
});
export type SharedAnalysis = z.infer<typeof sharedAnalysisSchema>;

const queuedChunkSchema = z.object({ key: chunkKey, work: text });
export const chunkRequestSchema = queuedChunkSchema.extend({ sharedAnalysis: sharedAnalysisSchema });
export type ChunkRequest = z.infer<typeof chunkRequestSchema>;

export const chunkOutcomeSchema = z.discriminatedUnion("outcome", [
  z.object({ outcome: z.literal("made"), result: text, bytesRead: z.int() }),
  z.object({ outcome: z.literal("refused"), error: failureSchema }),
  /** Its every attempt was cut short. */
  z.object({ outcome: z.literal("lost"), error: failureSchema }),
]);
export type ChunkOutcome = z.infer<typeof chunkOutcomeSchema>;

const endedSchema = z.object({ key: chunkKey, end: chunkOutcomeSchema });

/** What a lead tells the chain. Saying it twice changes nothing. */
export const coordinatorMessageSchema = z.object({
  /** The chunks that it needs now, in order, in place of those of any lower round. With no brief, only the lead can make them. */
  ask: z
    .object({
      round: z.int(),
      chunks: z.array(queuedChunkSchema).max(2 * MAX_CHUNKS),
      sharedAnalysis: sharedAnalysisSchema.nullable(),
      /** About how long one encoder would take to make them all. */
      workSeconds: z.number().optional(),
    })
    .optional(),
  made: endedSchema.optional(),
  /** It wants a chunk to make. */
  take: z.boolean().optional(),
  /** Hold the answer for a moment if there is no news. */
  wait: z.boolean().optional(),
  /** How many endings it has heard. */
  heard: z.int(),
});
export type CoordinatorMessage = z.infer<typeof coordinatorMessageSchema>;

export const coordinatorReplySchema = z.object({
  taken: chunkKey.nullable(),
  ended: z.array(endedSchema),
  heard: z.int(),
});
export type CoordinatorReply = z.infer<typeof coordinatorReplySchema>;
