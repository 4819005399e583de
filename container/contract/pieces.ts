import { z } from "zod";
import { failureSchema } from "./errors.ts";
import { KIB, MIB } from "./limits.ts";

// The encoder that has a job is its lead. A lead divides long work into pieces and lists them with the job's chain, which
// hands each to the lead or to a helper. To the Worker a piece's work and its result are only text.

export const MAX_PIECES = 1000;
export const MAX_BRIEF_LENGTH = MIB;

/** A hash of the work, so a lead that starts again asks for the same keys. */
const pieceKey = z.string().regex(/^[0-9a-f]{24}$/);
const text = z.string().max(256 * KIB);

/** What a helper needs besides the order. Pieces from different builds of FFmpeg might not join. */
const briefSchema = z.object({ ffmpegVersion: z.string().max(200), answers: z.string().max(MAX_BRIEF_LENGTH) });
export type Brief = z.infer<typeof briefSchema>;

const askedSchema = z.object({ key: pieceKey, work: text });
export const pieceOrderSchema = askedSchema.extend({ brief: briefSchema });

export const pieceEndSchema = z.discriminatedUnion("outcome", [
  z.object({ outcome: z.literal("made"), result: text, bytesRead: z.int() }),
  z.object({ outcome: z.literal("refused"), error: failureSchema }),
  /** Its every attempt was cut short. */
  z.object({ outcome: z.literal("lost"), error: failureSchema }),
]);
export type PieceEnd = z.infer<typeof pieceEndSchema>;

const endedSchema = z.object({ key: pieceKey, end: pieceEndSchema });

/** What a lead tells the chain. Saying it twice changes nothing. */
export const leadMessageSchema = z.object({
  /** The pieces that it needs now, in order, in place of those of any lower round. With no brief, only the lead can make them. */
  ask: z
    .object({
      round: z.int(),
      pieces: z.array(askedSchema).max(2 * MAX_PIECES),
      brief: briefSchema.nullable(),
      /** About how long one encoder would take to make them all. */
      workSeconds: z.number().optional(),
    })
    .optional(),
  made: endedSchema.optional(),
  /** It wants a piece to make. */
  take: z.boolean().optional(),
  /** Hold the answer for a moment if there is no news. */
  wait: z.boolean().optional(),
  /** How many endings it has heard. */
  heard: z.int(),
});
export type LeadMessage = z.infer<typeof leadMessageSchema>;

export const leadAnswerSchema = z.object({ taken: pieceKey.nullable(), ended: z.array(endedSchema), heard: z.int() });
export type LeadAnswer = z.infer<typeof leadAnswerSchema>;
