import { z } from "zod";
import { MAX_SIDE_PIXELS } from "./limits.ts";
import { nameFor } from "./names.ts";
import { rounded } from "./numbers.ts";
import { EXPECTED_TIME, parseTime } from "./time.ts";

// Each schema here accepts its own output, because the encoder validates a request that the Worker has already parsed.

const MIN_BITRATE = 6_000;
const MAX_BITRATE = 500_000_000;

export function parseBitrate(value: number | string): number | null {
  // "kB/s" with a capital B would be bytes.
  const withoutUnit = String(value)
    .trim()
    .replace(/b(ps|it|its?\/s|\/s)$/, "");
  const match = /^(\d+(?:\.\d+)?)\s*([km]?)$/.exec(withoutUnit.toLowerCase());
  if (!match) return null;
  const bitsPerSecond = Math.round(Number(match[1]) * (match[2] === "m" ? 1e6 : match[2] === "k" ? 1e3 : 1));
  return bitsPerSecond >= MIN_BITRATE && bitsPerSecond <= MAX_BITRATE ? bitsPerSecond : null;
}

export type Resolution = { shortSide: number } | { width: number; height: number };

export function parseResolution(text: string): Resolution | null {
  const match = /^(\d+)(?:p|x(\d+))$/.exec(text);
  if (!match) return null;
  const first = Number(match[1]);
  const second = Number(match[2] ?? first);
  if (Math.min(first, second) < 2 || Math.max(first, second) > MAX_SIDE_PIXELS) return null;
  return match[2] === undefined ? { shortSide: first } : { width: first, height: second };
}

function numberOrText(parse: (value: number | string) => number | null, expected: string) {
  return z.union([z.number(), z.string()], { error: expected }).transform((value, context) => {
    const parsed = parse(value);
    if (parsed === null) context.addIssue({ code: "custom", message: expected });
    return parsed ?? z.NEVER;
  });
}

export const time = numberOrText(parseTime, EXPECTED_TIME);
export const length = time.refine((seconds) => seconds > 0, "must be more than 0 seconds");
export const bitrate = numberOrText(parseBitrate, 'expected bits per second from 6k to 500M, as 2500000 or "2500k"');

export const lowerCase = (value: unknown) => (typeof value === "string" ? value.trim().toLowerCase() : value);

/** One of `names` or of their `aliases`, however it is typed. */
export function choice<const Names extends readonly [string, ...string[]]>(
  names: Names,
  aliases: Record<string, string> = {},
) {
  const known = new Map<unknown, string>(Object.entries(aliases));
  return z.preprocess((value) => known.get(nameFor(value, [...known.keys()])) ?? nameFor(value, names), z.enum(names));
}

/** Only these are taken for a short side without their "p". 1280 or 1920 could be a width. */
const USUAL_SHORT_SIDES = [144, 240, 270, 360, 480, 540, 576, 720, 1080, 1440, 2160, 4320];
const RESOLUTION_NAMES = new Map<string, string>([
  ...USUAL_SHORT_SIDES.map((side) => [`${side}`, `${side}p`] as const),
  ...Object.entries({ fullhd: "1080p", fhd: "1080p", qhd: "1440p", "4k": "2160p", uhd: "2160p", "8k": "4320p" }),
]);
const AMBIGUOUS_RESOLUTIONS = new Map(
  Object.entries({ sd: '"480p" or "576p"', hd: '"720p" or "1080p"', "2k": '"1440p" or "2048x1080"' }),
);

function tidyResolution(value: unknown): unknown {
  if (typeof value !== "string" && typeof value !== "number") return value;
  const text = `${value}`.toLowerCase().replace(/\s/g, "").replace(/[×*]/, "x");
  return RESOLUTION_NAMES.get(text) ?? text;
}

function whyNoResolution({ input }: { input: unknown }): string {
  const text = `${input}`;
  const choices =
    AMBIGUOUS_RESOLUTIONS.get(text) ??
    (/^\d{2,4}$/.test(text) && `"${text}p" (the short side) or "${text}x${text}" (the long side)`);
  return choices
    ? `could mean ${choices}; give one of them`
    : `expected "1280x720" or "720p", with sides from 2 to ${MAX_SIDE_PIXELS} pixels`;
}

export const resolution = z.preprocess(
  tidyResolution,
  z
    .string()
    .refine(parseResolution, { error: whyNoResolution })
    .describe('"1280x720" (a box to fit in) or "720p" (the short side)'),
);

export const pixels = z.int().min(2).max(MAX_SIDE_PIXELS);
export const fileId = z.string().min(1).max(64);

export const formatSeconds = (seconds: number) => `${rounded(seconds, 3)} s`;

/** hh:mm:ss.fff, for times under a day. */
export const clockTime = (seconds: number) => new Date(Math.round(seconds * 1000)).toISOString().slice(11, 23);
