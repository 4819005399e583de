import { z } from "zod";
import { MAX_SIDE_PIXELS } from "./limits.ts";
import { rounded } from "./numbers.ts";

// Each schema here accepts its own output, because the encoder validates a request that the Worker has already parsed.

const CLOCK = /^(?:(?:(\d+):)?(\d+):)?(\d+(?:\.\d+)?|\.\d+)$/;

export function parseTime(value: number | string): number | null {
  if (typeof value === "number") return value >= 0 ? value : null;
  const match = CLOCK.exec(value.trim());
  if (!match) return null;
  const [, hours, minutes, seconds] = match;
  if (minutes !== undefined && Number(seconds) >= 60) return null;
  if (hours !== undefined && Number(minutes) >= 60) return null;
  const total = Number(hours ?? 0) * 3600 + Number(minutes ?? 0) * 60 + Number(seconds);
  return Number.isFinite(total) ? total : null;
}

const MIN_BITRATE = 6_000;
const MAX_BITRATE = 500_000_000;

export function parseBitrate(value: number | string): number | null {
  const match = /^(\d+(?:\.\d+)?)\s*([km]?)$/.exec(String(value).trim().toLowerCase());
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

export const time = numberOrText(parseTime, 'expected seconds from 0, or "[hh:]mm:ss[.fff]"');
export const length = time.refine((seconds) => seconds > 0, "must be more than 0 seconds");
export const bitrate = numberOrText(parseBitrate, 'expected bits per second from 6k to 500M, as 2500000 or "2500k"');

export const lowerCase = (value: unknown) => (typeof value === "string" ? value.trim().toLowerCase() : value);

/** One of `names`, in any letter case or under one of its `aliases`. */
export function choice<const Names extends readonly [string, ...string[]]>(
  names: Names,
  aliases: Record<string, string> = {},
) {
  const known = new Map<unknown, string>(Object.entries(aliases));
  return z.preprocess((value) => known.get(lowerCase(value)) ?? lowerCase(value), z.enum(names));
}

export const resolution = z.preprocess(
  lowerCase,
  z
    .string()
    .refine(parseResolution, `expected "1280x720" or "720p", with sides from 2 to ${MAX_SIDE_PIXELS} pixels`)
    .describe('"1280x720" (a box to fit in) or "720p" (the short side)'),
);

export const pixels = z.int().min(2).max(MAX_SIDE_PIXELS);
export const fileId = z.string().min(1).max(64);

export const formatSeconds = (seconds: number) => `${rounded(seconds, 3)} s`;
