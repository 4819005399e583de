import { MAX_SIDE_PIXELS } from "../../container/contract/limits.ts";
import { nameFor } from "../../container/contract/names.ts";
import { operationTypeOf } from "../../container/contract/operations/index.ts";

// A profile's `operation` and `parameters` may use FFmpeg-batch's names. This file translates them into Kerf's.

export type Fields = Record<string, unknown>;
/** An operation that has not been validated yet. */
export type Draft = Fields & { type: string };

const TYPES = new Map([
  ["add_watermark", "watermark"],
  ["generate_thumbnail", "thumbnail"],
  ["create_gif", "gif"],
  ["trim_video", "trim"],
]);

const nameOf = (operation: string) => `${operationTypeOf(nameFor(operation, [...TYPES.keys()]))}`;

export const typeOf = (operation: string) => TYPES.get(nameOf(operation)) ?? nameOf(operation);

/** Turns FFmpeg's `W:H`, where a negative side keeps the aspect ratio, into a bounding box. */
function boxOf(scale: unknown): unknown {
  const sides = /^(-?\d+)[:x](-?\d+)$/.exec(`${scale}`.trim())?.slice(1);
  return sides?.map((side) => (Number(side) < 0 ? MAX_SIDE_PIXELS : side)).join("x") ?? scale;
}

function gifSize(scale: unknown): Fields {
  return /^\d+$/.test(`${scale}`)
    ? { width: Number(scale), resolution: null }
    : { resolution: boxOf(scale), width: null };
}

const RENAMED: Record<string, Record<string, (value: unknown) => Fields>> = {
  transcode: { preset: (speed) => ({ speed }) },
  compress: { scale: (scale) => ({ resolution: boxOf(scale) }) },
  thumbnail: { size: (size) => ({ resolution: boxOf(size) }) },
  extract_audio: { audio_format: (format) => ({ format }) },
  gif: { start_time: (start) => ({ start }), scale: gifSize },
  trim: { start_time: (start) => ({ start }), end_time: (end) => ({ end }) },
};

/** FFmpeg-batch hands these to FFmpeg as text, so its users may have quoted them. */
const NUMBERS = ["crf", "fps", "opacity", "target_size_mb"];
const unquoted = (name: string, value: unknown) =>
  NUMBERS.includes(name) && /^\d*\.?\d+$/.test(`${value}`) ? Number(value) : value;

export function translate(type: string, parameters: Fields): Fields {
  const renamed = new Map(Object.entries(new Map(Object.entries(RENAMED)).get(type) ?? {}));
  return Object.fromEntries(
    Object.entries(parameters).flatMap(([name, value]) =>
      Object.entries(renamed.get(name)?.(value) ?? { [name]: unquoted(name, value) }),
    ),
  );
}

/** FFmpeg-batch's defaults, where they differ from Kerf's and do not conflict with the `given` fields. */
export function defaultsOf(operation: string, given: Fields): Fields {
  const lacks = (...names: string[]) => names.every((name) => given[name] === undefined);
  switch (nameOf(operation)) {
    case "transcode":
      return lacks("format") ? { codec: "h264", audio_codec: "aac" } : {};
    case "compress":
      return lacks("format") ? { codec: "h264" } : {};
    case "add_watermark":
      return { opacity: 0.7 };
    case "generate_thumbnail":
      return { resolution: "1280x720", ...(lacks("count", "interval") && { timestamp: 1 }) };
    case "extract_audio":
      return /^(flac|wav)$/i.test(`${given.format}`) ? {} : { bitrate: "192k" };
    default:
      return {};
  }
}
