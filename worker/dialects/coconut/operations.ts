import { MAX_SIDE_PIXELS } from "../../../container/contract/limits.ts";
import { type AudioSpec, type Format, FormatError, parseFormat, type Size } from "./format.ts";
import type { OutputOf } from "./requests.ts";

// Each kind of output as drafts of native operations. Whatever a format says and its kind cannot do is a FormatError.

/** From quality 1 to 5, on x264's scale. VP9's and AV1's run higher. */
const CRFS = [34, 30, 26, 22, 18];
const HIGHER_SCALE = 10;
const OWN_CODECS: Record<string, string> = { m4a: "aac", wav: "pcm_s16le" };

function refuseGiven(fields: object, where: string): void {
  const [name] = Object.entries(fields).find(([, value]) => value !== undefined) ?? [];
  if (name) throw new FormatError(`its ${name} is not supported ${where}`);
}

function crfOf({ container, video, options: { quality } }: Format): number | undefined {
  const isHigher = container === "webm" || video.codec === "vp9" || video.codec === "av1";
  return quality && (CRFS[quality - 1] ?? 0) + (isHigher ? HIGHER_SCALE : 0);
}

function resolutionOf({ shortSide, width, height }: Size = {}): string | undefined {
  if (shortSide) return `${shortSide}p`;
  return width || height ? `${width ?? MAX_SIDE_PIXELS}x${height ?? MAX_SIDE_PIXELS}` : undefined;
}

/** Both sides make a frame, which the picture is padded or cropped to. With `fit`, so does "720p", at 16:9. */
function framing(size: Size = {}, fit: "pad" | "crop" | undefined) {
  const { shortSide } = size;
  const { width, height } = shortSide && fit ? { width: Math.round((shortSide * 8) / 9) * 2, height: shortSide } : size;
  return width && height ? { width, height, fit: fit === "crop" ? "cover" : "pad" } : null;
}

const soundOf = ({ sampleRate, channels }: AudioSpec) => ({ sample_rate: sampleRate, channels: channels || undefined });

const trimOf = ({ offset, duration }: OutputOf<"audio">) =>
  offset || duration ? [{ type: "trim", start: offset, duration }] : [];

const watermarkOf = ({ watermark }: Pick<OutputOf<"video">, "watermark">) =>
  watermark
    ? [{ type: "watermark", image_url: watermark.url, position: watermark.position.replace(/(?=left|right)/, "-") }]
    : [];

export function videoDrafts(format: Format, output: OutputOf<"video">): object[] {
  const { container, video, audio, options } = format;
  const codec = video.codec ?? (container === "webm" ? "vp9" : "h264");
  if (codec !== "h264") refuseGiven({ vprofile: options.vprofile }, `for ${codec}`);
  if (codec === "copy") refuseGiven({ size: resolutionOf(video.size), watermark: output.watermark }, "with copy");
  const isSilent = audio.codec === "none";
  if (isSilent) refuseGiven({ ...audio, codec: undefined }, "with the audio turned off");
  const frame = framing(video.size, output.fit);
  const transcode = {
    type: "transcode",
    format: container,
    codec: video.codec,
    resolution: frame ? undefined : resolutionOf(video.size),
    bitrate: video.bitrate,
    fps: video.fps || undefined,
    crf: crfOf(format),
    max_bitrate: options.maxrate,
    speed: options.preset,
    audio_codec: isSilent ? undefined : audio.codec,
    audio_bitrate: audio.bitrate,
    ...soundOf(audio),
    keep_metadata: options.metadata,
  };
  return [
    ...trimOf(output),
    ...(isSilent ? [{ type: "remove_audio" }] : []),
    ...(frame ? [{ type: "resize", ...frame }] : []),
    transcode,
    ...watermarkOf(output),
  ];
}

/** For an audio format, or an MP4 with its video turned off. */
export function audioDrafts(
  { container, video, audio, options }: Format,
  { offset, duration }: OutputOf<"audio">,
): object[] {
  refuseGiven({ ...video, codec: undefined, ...options }, "with the video turned off");
  if (video.codec && container !== "mp4")
    throw new FormatError(`${container} without video is not supported; use mp4 or an audio format`);
  const format = container === "mp4" ? "m4a" : container;
  if (audio.codec && audio.codec !== (OWN_CODECS[format] ?? format))
    throw new FormatError(`the audio codec ${audio.codec} is not supported for ${container}`);
  return [{ type: "extract_audio", format, bitrate: audio.bitrate, ...soundOf(audio), start: offset, duration }];
}

export function stillDrafts(
  { container, video }: Format,
  { fit, number, interval, offsets }: OutputOf<"still">,
): object[] {
  const frame = framing(video.size, fit);
  const thumbnail = {
    type: "thumbnail",
    format: container,
    resolution: resolutionOf(frame ?? video.size),
    fit: frame?.fit,
  };
  return offsets?.map((timestamp) => ({ ...thumbnail, timestamp })) ?? [{ ...thumbnail, count: number, interval }];
}

export const gifDrafts = ({ video }: Format, { offset, duration }: OutputOf<"gif">): object[] => [
  { type: "gif", start: offset, duration, resolution: resolutionOf(video.size) },
];

/** A package has one sound, one frame rate and one speed for all its rungs. */
function agreed<T>(what: string, values: (T | undefined)[]): T | undefined {
  const distinct = [...new Set(values.filter((value) => value !== undefined))];
  if (distinct.length > 1) throw new FormatError(`variants that differ in ${what} are not supported`);
  return distinct[0];
}

function variantOf(text: string): Format {
  const format = parseFormat(text);
  const { container, audio, options } = format;
  if (container !== "mp4") throw new FormatError(`the variant ${text} is not supported: it must be mp4`);
  if (audio.codec && audio.codec !== "aac" && audio.codec !== "none")
    throw new FormatError(`the variant ${text} is not supported: its audio must be aac`);
  refuseGiven({ metadata: options.metadata || undefined }, `in the variant ${text}`);
  return format;
}

export function streamDrafts(output: OutputOf<"httpstream">): object[] {
  const all = output.variants?.map(variantOf) ?? [];
  const rungs = all.filter(({ video }) => video.codec !== "none");
  const sounds = all.map(({ audio }) => audio).filter(({ codec }) => codec !== "none");
  if (all.length > 0 && rungs.length === 0) throw new FormatError("variants with no video are not supported");
  const variants = rungs.map((format) => {
    const { video, options } = format;
    return {
      resolution: resolutionOf(video.size),
      codec: video.codec,
      bitrate: video.bitrate,
      crf: crfOf(format),
      max_bitrate: options.maxrate,
    };
  });
  const fps = agreed(
    "fps",
    rungs.map(({ video }) => video.fps || undefined),
  );
  const hasHls = output.hls !== undefined || output.dash?.hlsfmp4;
  const fitsTs = !output.dash && variants.every(({ codec = "h264" }) => codec === "h264");
  const packaging = {
    type: "package",
    format: output.dash ? (hasHls ? "both" : "dash") : "hls",
    segment_type: fitsTs ? "ts" : "fmp4",
    variants: variants.length > 0 ? variants : undefined,
    enlarge: false,
    speed: agreed(
      "preset",
      rungs.map(({ options }) => options.preset),
    ),
    audio_bitrate: agreed(
      "audio bitrate",
      sounds.map(({ bitrate }) => bitrate),
    ),
    sample_rate: agreed(
      "sample rate",
      sounds.map(({ sampleRate }) => sampleRate),
    ),
    channels: agreed(
      "channels",
      sounds.map(({ channels }) => channels),
    ),
  };
  return [
    ...trimOf(output),
    ...(all.length > 0 && sounds.length === 0 ? [{ type: "remove_audio" }] : []),
    ...(fps ? [{ type: "transcode", fps }] : []),
    ...watermarkOf(output),
    packaging,
  ];
}
