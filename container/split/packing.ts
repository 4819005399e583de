import { gunzipSync, gzipSync } from "node:zlib";
import { z } from "zod";
import { KerfError } from "../contract/errors.ts";
import { MAX_SUBTITLE_BYTES, MIB } from "../contract/limits.ts";
import { MAX_PACKED_LENGTH } from "../contract/protocol/chunks.ts";
import type { Packet } from "../probe/timing.ts";
import { DEFAULT_STYLE, HEADERS, type Script, type Style } from "../subtitles/script.ts";

// What one encoder writes for another is JSON, and if it can be large, gzipped JSON in base64. The reader trusts none of it.

const MAX_JSON_BYTES = 128 * MIB;
/** Twelve hours at 240 frames a second, and a margin. */
const MAX_PACKETS = 11_000_000;
const MAX_CUES = 1_000_000;

/**
 * Parses JSON that another encoder wrote. `readText` may throw. Anything invalid is refused with PROC_008, which makes
 * the coordinator encode the video without splitting it. The error repeats none of the text.
 */
export function parseFromEncoder<T>(what: string, schema: z.ZodType<T>, readText: () => string): T {
  try {
    return schema.parse(JSON.parse(readText()));
  } catch (cause) {
    throw new KerfError("PROC_008", `Another encoder sent an invalid ${what}.`, { cause });
  }
}

/** Returns null if the value is too large or out of bounds. */
export function pack<T>(schema: z.ZodType<T>, value: T): string | null {
  const encoded = schema.safeEncode(value);
  const json = encoded.success && Buffer.from(JSON.stringify(encoded.data));
  if (!json || json.length > MAX_JSON_BYTES) return null;
  const packed = gzipSync(json).toString("base64");
  return packed.length <= MAX_PACKED_LENGTH ? packed : null;
}

export const unpack = <T>(what: string, schema: z.ZodType<T>, packed: string): T =>
  parseFromEncoder(what, schema, () =>
    gunzipSync(Buffer.from(packed, "base64"), { maxOutputLength: MAX_JSON_BYTES }).toString(),
  );

/** Checks the length before the items, so that a huge list is refused without one issue being built for each item. */
export const listOf = <Item extends z.ZodType>(item: Item, maxLength: number) =>
  z.custom<z.input<Item>[]>((value) => Array.isArray(value) && value.length <= maxLength).pipe(z.array(item));

/** One value for each packet. `z.array` is too slow for millions of items. */
export const perPacket = (isValid: (value: unknown) => boolean) =>
  z.custom<number[]>((value) => Array.isArray(value) && value.length <= MAX_PACKETS && value.every(isValid));

const [KEYFRAME, HIDDEN] = [1, 2];

/** Each time is sent as its difference from the previous one, because the differences compress to almost nothing. */
export const packetsSchema = z.codec(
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
export const cuesSchema = listOf(
  z.strictObject({
    startSeconds: cueSeconds,
    endSeconds: cueSeconds,
    parts: z.array(styledText).refine((parts) => isCueText(parts.map(({ text }) => text).join(""))),
    alignment: z.int().min(1).max(9).optional(),
  }),
  MAX_CUES,
);

/** A line break would start another entry of the script. */
const scriptLine = z
  .string()
  .max(MAX_SUBTITLE_BYTES)
  .regex(/^[^\n\r]*$/);
export const scriptSchema: z.ZodType<Script> = z.strictObject({
  headers: z.partialRecord(z.enum(HEADERS), scriptLine),
  styles: listOf(z.record(z.enum(Object.keys(DEFAULT_STYLE) as (keyof Style)[]), scriptLine), MAX_CUES),
  events: listOf(
    z.strictObject({
      ...{ startSeconds: cueSeconds, endSeconds: cueSeconds, text: scriptLine, style: scriptLine.optional() },
      ...{ layer: z.number().optional(), margins: z.array(z.number()).length(3).optional() },
      effect: scriptLine.optional(),
    }),
    MAX_CUES,
  ),
});
