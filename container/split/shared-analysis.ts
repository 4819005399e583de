import { gunzipSync, gzipSync } from "node:zlib";
import { z } from "zod";
import { KerfError } from "../contract/errors.ts";
import { MAX_SUBTITLE_BYTES, MIB } from "../contract/limits.ts";
import { isOutdated } from "../contract/media.ts";
import { MAX_ANALYSIS_LENGTH, type SharedAnalysis } from "../contract/protocol/chunks.ts";
import type { RequestInput } from "../contract/protocol/protocol.ts";
import type { SourceAnalysis } from "../execute/analysis.ts";
import { RAW_VIDEO_FORMATS } from "../probe/demuxers.ts";
import type { Packet } from "../probe/timing.ts";
import { parseFromEncoder } from "./untrusted.ts";

// The coordinator shares its source analysis, so that chunk encoders arrive at the same plan without reading the
// sources again. It is sent as gzipped JSON in base64. Everything in it is a bounded number, except for subtitles.
// Their text reaches FFmpeg only through a file, as the text of any user's subtitles does.

const MAX_JSON_BYTES = 128 * MIB;
/**
 * Every chunk encoder has to read all of a file that needs a probe or a conversion. Only a small file is worth that.
 */
const MAX_UNPROBED_BYTES = 32 * MIB;
const MAX_ANSWERS_PER_KIND = 10_000;
/** Twelve hours at 240 frames a second, and a margin. */
const MAX_PACKETS = 11_000_000;
const MAX_CUES = 1_000_000;

/** Checks the length before the items, so that a huge list is refused without one issue being built for each item. */
const listOf = <Item extends z.ZodType>(item: Item, maxLength: number) =>
  z.custom<z.input<Item>[]>((value) => Array.isArray(value) && value.length <= maxLength).pipe(z.array(item));

/** One value for each packet. `z.array` is too slow for millions of items. */
const perPacket = (isValid: (value: unknown) => boolean) =>
  z.custom<number[]>((value) => Array.isArray(value) && value.length <= MAX_PACKETS && value.every(isValid));

const [KEYFRAME, HIDDEN] = [1, 2];

/** Each time is sent as its difference from the previous one, because the differences compress to almost nothing. */
const packetsSchema = z.codec(
  z
    .strictObject({
      ptsDeltas: perPacket(Number.isSafeInteger),
      flags: perPacket((flags) => flags === 0 || flags === KEYFRAME || flags === HIDDEN || flags === KEYFRAME + HIDDEN),
    })
    .refine(({ ptsDeltas, flags }) => ptsDeltas.length === flags.length),
  z.custom<Packet[]>().refine((packets) => packets.every(({ pts }) => Number.isSafeInteger(pts))),
  {
    encode: (packets) => ({
      ptsDeltas: packets.map(({ pts }, index) => pts - (packets[index - 1]?.pts ?? 0)),
      flags: packets.map(({ keyframe, hidden }) => (keyframe ? KEYFRAME : 0) + (hidden ? HIDDEN : 0)),
    }),
    decode({ ptsDeltas, flags }) {
      let pts = 0;
      return ptsDeltas.map((delta, index) => {
        pts += delta;
        const bits = flags[index] ?? 0;
        return { pts, keyframe: (bits & KEYFRAME) !== 0, hidden: (bits & HIDDEN) !== 0 };
      });
    },
  },
);

/** Silence measures as -Infinity, which JSON cannot hold, so it is sent as null. */
const decibels = z.codec(z.number().min(-1000).max(1000).nullable(), z.custom<number>(), {
  encode: (level) => (level === -Infinity ? null : level),
  decode: (level) => level ?? -Infinity,
});

/** A track's times count from the container's origin, which can be far from 0. */
const cueSeconds = z.number().min(0).max(1e10);
/**
 * As `parseCues` leaves it: with no control character but tab and line feed, and no blank line to end the cue early.
 */
const isCueText = (text: string) => !/[^\P{Cc}\t\n]|\n\n/u.test(text);
const styledText = z.strictObject({
  text: z.string().max(MAX_SUBTITLE_BYTES),
  bold: z.boolean().optional(),
  italic: z.boolean().optional(),
  underline: z.boolean().optional(),
  colour: z
    .string()
    .regex(/^[\da-f]{6}$/)
    .optional(),
});
const cuesSchema = listOf(
  z.strictObject({
    startSeconds: cueSeconds,
    endSeconds: cueSeconds,
    parts: z.array(styledText).refine((parts) => isCueText(parts.map(({ text }) => text).join(""))),
    alignment: z.int().min(1).max(9).optional(),
  }),
  MAX_CUES,
);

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
      guessed: z
        .string()
        .regex(/^[\w-]{1,40}$/)
        .nullable(),
    }),
  ),
  loudness: answersSchema(z.strictObject({ lufs: decibels, peakDb: decibels })),
  brightness: answersSchema(z.number().min(0).max(1)),
});

/**
 * Returns null if only the coordinator can encode the chunks: when the analysis is too large or out of bounds, or when
 * a source's timestamps jump, since the repaired copy of that source is on the coordinator's own disk.
 */
export function packAnalysis(
  analysis: SourceAnalysis,
  inputs: RequestInput[],
  ffmpegVersion: string,
): SharedAnalysis | null {
  const mustBeReadWhole = (info: RequestInput["info"]) =>
    !info || isOutdated(info) || RAW_VIDEO_FORMATS.has(info.format);
  if (
    inputs.some(
      ({ info, sizeBytes }) => info?.discontinuous || (mustBeReadWhole(info) && sizeBytes > MAX_UNPROBED_BYTES),
    )
  )
    return null;
  const encoded = analysisSchema.safeEncode(analysis);
  if (!encoded.success) return null;
  const json = Buffer.from(JSON.stringify(encoded.data));
  if (json.length > MAX_JSON_BYTES) return null;
  const answers = gzipSync(json).toString("base64");
  return answers.length <= MAX_ANALYSIS_LENGTH ? { ffmpegVersion, answers } : null;
}

export const unpackAnalysis = ({ answers }: SharedAnalysis): SourceAnalysis =>
  parseFromEncoder("source analysis", analysisSchema, () =>
    gunzipSync(Buffer.from(answers, "base64"), { maxOutputLength: MAX_JSON_BYTES }).toString(),
  );
