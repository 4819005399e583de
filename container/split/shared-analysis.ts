import { z } from "zod";
import { KerfError } from "../contract/errors.ts";
import { MIB } from "../contract/limits.ts";
import { isOutdated } from "../contract/media.ts";
import type { SharedAnalysis } from "../contract/protocol/chunks.ts";
import type { RequestInput } from "../contract/protocol/protocol.ts";
import { transcriptSchema } from "../contract/speech.ts";
import type { SourceAnalysis } from "../execute/analysis.ts";
import { RAW_VIDEO_FORMATS } from "../probe/demuxers.ts";
import { cuesSchema, listOf, pack, packetsSchema, perPacket, scriptSchema, unpack } from "./packing.ts";

// The coordinator shares its source analysis, so that chunk encoders arrive at the same plan without reading the
// sources again. Everything in it is a bounded number, except for subtitles.
// Their text reaches FFmpeg only through a file, as the text of any user's subtitles does.

/**
 * Every chunk encoder has to read all of a file that needs a probe or a conversion. Only a small file is worth that.
 */
const MAX_UNPROBED_BYTES = 32 * MIB;
const MAX_ANSWERS_PER_KIND = 10_000;

/** Silence measures as -Infinity, which JSON cannot hold, so it is sent as null. */
const decibels = z.codec(z.number().min(-1000).max(1000).nullable(), z.custom<number>(), {
  encode: (level) => (level === -Infinity ? null : level),
  decode: (level) => level ?? -Infinity,
});

const needKey = z.string().regex(/^[0-9a-f]{64}$/);

/** Failures are not sent. A chunk encoder that has the same need fails in the same way by itself. */
function answersSchema<Value, Sent>(answer: z.ZodType<Value, Sent>) {
  const entry: z.ZodType<[string, Value], [string, Sent]> = z.tuple([needKey, answer]);
  return z.codec(listOf(entry, MAX_ANSWERS_PER_KIND), z.custom<Map<string, Value | KerfError>>(), {
    encode: (answers) => [...answers].filter((pair): pair is [string, Value] => !(pair[1] instanceof KerfError)),
    decode: (entries) => new Map(entries),
  });
}

const analysisSchema = z.strictObject({
  packets: answersSchema(packetsSchema),
  idrFrames: answersSchema(perPacket(Number.isSafeInteger)),
  trackCues: answersSchema(cuesSchema),
  fileCues: answersSchema(
    z.strictObject({
      cues: cuesSchema,
      hasScript: z.boolean().optional(),
      guessed: z
        .string()
        .regex(/^[\w-]{1,40}$/)
        .nullable(),
    }),
  ),
  // A revision of release 0.2.0 has stored an analysis without these.
  fileScript: answersSchema(scriptSchema).default(() => new Map()),
  missingGlyph: answersSchema(z.int().min(0).max(0x10ffff).nullable()).default(() => new Map()),
  pauses: answersSchema(z.array(z.tuple([z.number().min(0), z.number().min(0)]))).default(() => new Map()),
  transcripts: answersSchema(z.array(transcriptSchema)).default(() => new Map()),
  loudness: answersSchema(z.strictObject({ lufs: decibels, peakDb: decibels })),
  brightness: answersSchema(z.number().min(0).max(1)),
});

/** False if a source would have to be read whole, or repaired on the encoder's disk, for every chunk or segment. */
export function opensCheaply(inputs: RequestInput[]): boolean {
  const mustBeReadWhole = (info: RequestInput["info"]) =>
    !info || isOutdated(info) || RAW_VIDEO_FORMATS.has(info.format);
  return !inputs.some(
    ({ info, sizeBytes }) => info?.discontinuous || (mustBeReadWhole(info) && sizeBytes > MAX_UNPROBED_BYTES),
  );
}

/** Returns null if only the coordinator can encode the chunks. */
export function packAnalysis(
  analysis: SourceAnalysis,
  inputs: RequestInput[],
  ffmpegVersion: string,
): SharedAnalysis | null {
  const answers = opensCheaply(inputs) && pack(analysisSchema, analysis);
  return answers ? { ffmpegVersion, answers } : null;
}

export const unpackAnalysis = ({ answers }: SharedAnalysis): SourceAnalysis =>
  unpack("source analysis", analysisSchema, answers);
