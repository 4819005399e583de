import {
  type AudioCodec,
  CONTAINER_NAMES,
  SPEEDS,
  type Speed,
  type VideoCodec,
} from "../../../container/contract/formats.ts";
import { AUDIO_FORMATS } from "../../../container/contract/operations/extract-audio.ts";
import { parseBitrate } from "../../../container/contract/values.ts";

// Parses Coconut's format strings: container:video:audio:options, container:audio, or container:size.

export class FormatError extends Error {}

export type Size = { shortSide?: number; width?: number; height?: number };
type VideoSpec = { size?: Size; codec?: VideoCodec | "copy" | "none"; bitrate?: number; fps?: number };
export type AudioSpec = {
  codec?: AudioCodec | "copy" | "none";
  bitrate?: number;
  sampleRate?: number;
  channels?: number;
};
type Options = {
  quality?: number;
  maxrate?: number;
  preset?: Speed;
  metadata?: boolean;
  pix_fmt?: string;
  vprofile?: string;
};
type Kind = "video" | "audio" | "still" | "gif" | "httpstream";
export type Format = { kind: Kind; container: string; video: VideoSpec; audio: AudioSpec; options: Options };

/** A parser for each field. A parser returns undefined for a token that belongs to another field. */
type Readers<Spec> = { [Field in keyof Spec]-?: (token: string) => Spec[Field] | undefined };

const KINDS: [Kind, readonly string[]][] = [
  ["video", CONTAINER_NAMES],
  ["audio", AUDIO_FORMATS],
  ["still", ["jpg", "jpeg", "png", "webp"]],
  ["gif", ["gif"]],
  ["httpstream", ["httpstream"]],
];

const oneOf =
  <T>(values: Record<string, T>) =>
  (token: string) =>
    Object.hasOwn(values, token) ? values[token] : undefined;
const numberIn = (pattern: RegExp) => (token: string) => (pattern.test(token) ? Number.parseFloat(token) : undefined);
const bitrate = (token: string) => (/^[\d.]+[km]$/.test(token) && parseBitrate(token)) || undefined;

/** A dimension that is 0 or omitted follows the aspect ratio. */
function size(token: string): Size | undefined {
  if (/^[1-9]\d*p$/.test(token)) return { shortSide: Number.parseInt(token, 10) };
  const [whole, width, height] = /^(\d*)x(\d*)$/.exec(token) ?? [];
  if (!whole || whole === "x") return undefined;
  return { ...(Number(width) > 0 && { width: Number(width) }), ...(Number(height) > 0 && { height: Number(height) }) };
}

const VIDEO: Readers<VideoSpec> = {
  size,
  bitrate,
  codec: oneOf({
    h264: "h264",
    hevc: "h265",
    h265: "h265",
    vp9: "vp9",
    av1: "av1",
    copy: "copy",
    x: "none",
    novideo: "none",
  }),
  fps: numberIn(/^\d+(\.\d+)?fps$/),
};
const AUDIO: Readers<AudioSpec> = {
  bitrate,
  codec: oneOf({
    ...({
      aac: "aac",
      mp3: "mp3",
      opus: "opus",
      flac: "flac",
      ac3: "ac3",
      pcm: "pcm_s16le",
      "pcm-s16le": "pcm_s16le",
    } as const),
    ...({ copy: "copy", x: "none", noaudio: "none" } as const),
  }),
  sampleRate: numberIn(/^[1-9]\d*hz$/),
  // 0 keeps the source's channels.
  channels: oneOf({ mono: 1, stereo: 2, multi: 0 }),
};

const option =
  <T>(name: string, read: (value: string) => T | undefined) =>
  (token: string) =>
    token.startsWith(`${name}=`) ? read(token.slice(name.length + 1)) : undefined;
const OPTIONS: Readers<Options> = {
  quality: option("quality", numberIn(/^[1-5]$/)),
  maxrate: option("maxrate", bitrate),
  preset: option("preset", (value) => SPEEDS.find((speed) => speed === value)),
  metadata: option("metadata", oneOf({ 0: false, 1: true })),
  // These two options are accepted only with the value that Kerf always encodes with.
  pix_fmt: option("pix_fmt", oneOf({ yuv420p: "yuv420p" })),
  vprofile: option("vprofile", oneOf({ high: "high" })),
};

function readPart<Spec extends object>(
  what: string,
  readers: Partial<Readers<Spec>>,
  text: string,
  separator = "_",
): Partial<Spec> {
  const spec: Partial<Spec> = {};
  for (const token of text === "" ? [] : text.split(separator)) {
    const field = (Object.keys(readers) as (keyof Spec)[]).find((name) => readers[name]?.(token) !== undefined);
    if (!field) throw new FormatError(`${what} ${JSON.stringify(token)} is not supported`);
    if (field in spec)
      throw new FormatError(`${what} ${JSON.stringify(token)} sets the ${String(field)} a second time`);
    spec[field] = readers[field]?.(token);
  }
  return spec;
}

export function parseFormat(text: string): Format {
  const [container = "", ...parts] = text.trim().toLowerCase().split(":");
  const [kind] = KINDS.find(([, containers]) => containers.includes(container)) ?? [];
  if (!kind) {
    const known = KINDS.flatMap(([, containers]) => containers).join(", ");
    throw new FormatError(`the container ${JSON.stringify(container)} is not supported; use one of ${known}`);
  }
  const next = () => parts.shift() ?? "";
  // An audio format may leave the video section empty, as in mp3::128k.
  if (kind === "audio" && parts.length > 1 && parts[0] === "") next();
  const isImage = kind === "still" || kind === "gif";
  const format = {
    kind,
    container,
    video:
      kind === "video"
        ? readPart("the video setting", VIDEO, next())
        : isImage
          ? readPart<VideoSpec>("the size", { size }, next())
          : {},
    audio: kind === "video" || kind === "audio" ? readPart("the audio setting", AUDIO, next()) : {},
    options: kind === "video" ? readPart("the option", OPTIONS, next(), ",") : {},
  };
  const extra = parts.find((part) => part !== "");
  if (extra) throw new FormatError(`${JSON.stringify(extra)} is not supported for ${container}`);
  return format;
}
