import { MAX_SIDE_PIXELS } from "../../../container/contract/limits.ts";
import { type AudioSpec, type Format, FormatError, parseFormat, type Size } from "./format.ts";
import type { OutputOf } from "./requests.ts";

// Translates each kind of Coconut output into drafts, which are Kerf operations that have not been validated yet. A
// setting that the kind of output cannot honour throws a FormatError.

/** The x264 CRF for each of Coconut's quality levels, 1 to 5. VP9 and AV1 need a higher CRF for the same quality. */
const CRFS = [34, 30, 26, 22, 18];
const VP9_AV1_CRF_OFFSET = 10;
const CODEC_BY_FORMAT: Record<string, string> = { m4a: "aac", wav: "pcm_s16le" };

function rejectIfSet(fields: object, where: string): void {
  const [name] = Object.entries(fields).find(([, value]) => value !== undefined) ?? [];
  if (name) throw new FormatError(`its ${name} is not supported ${where}`);
}

function crfOf({ container, video, options: { quality } }: Format): number | undefined {
  const isVp9OrAv1 = container === "webm" || video.codec === "vp9" || video.codec === "av1";
  return quality && (CRFS[quality - 1] ?? 0) + (isVp9OrAv1 ? VP9_AV1_CRF_OFFSET : 0);
}

function resolutionOf({ shortSide, width, height }: Size = {}): string | undefined {
  if (shortSide) return `${shortSide}p`;
  return width || height ? `${width ?? MAX_SIDE_PIXELS}x${height ?? MAX_SIDE_PIXELS}` : undefined;
}

/**
 * With both a width and a height, the video is padded or cropped to exactly that frame size. With `fit`, a size such as
 * "720p" also means an exact frame, at 16:9.
 */
function exactFrameOf(size: Size = {}, fit: "pad" | "crop" | undefined) {
  const { shortSide } = size;
  const { width, height } = shortSide && fit ? { width: Math.round((shortSide * 8) / 9) * 2, height: shortSide } : size;
  return width && height ? { width, height, fit: fit === "crop" ? "cover" : "pad" } : null;
}

const audioFieldsOf = ({ sampleRate, channels }: AudioSpec) => ({
  sample_rate: sampleRate,
  channels: channels || undefined,
});

const trimOf = ({ offset, duration }: OutputOf<"audio">) =>
  offset || duration ? [{ type: "trim", start: offset, duration }] : [];

const watermarkOf = ({ watermark }: Pick<OutputOf<"video">, "watermark">) =>
  watermark
    ? [{ type: "watermark", image_url: watermark.url, position: watermark.position.replace(/(?=left|right)/, "-") }]
    : [];

export function videoDrafts(format: Format, output: OutputOf<"video">): object[] {
  const { container, video, audio, options } = format;
  const codec = video.codec ?? (container === "webm" ? "vp9" : "h264");
  if (codec !== "h264") rejectIfSet({ vprofile: options.vprofile }, `for ${codec}`);
  if (codec === "copy") rejectIfSet({ size: resolutionOf(video.size), watermark: output.watermark }, "with copy");
  const isSilent = audio.codec === "none";
  if (isSilent) rejectIfSet({ ...audio, codec: undefined }, "with the audio turned off");
  const frame = exactFrameOf(video.size, output.fit);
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
    ...audioFieldsOf(audio),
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

/** Translates an audio format, or an MP4 whose video is turned off. */
export function audioDrafts(
  { container, video, audio, options }: Format,
  { offset, duration }: OutputOf<"audio">,
): object[] {
  rejectIfSet({ ...video, codec: undefined, ...options }, "with the video turned off");
  if (video.codec && container !== "mp4")
    throw new FormatError(`${container} without video is not supported; use mp4 or an audio format`);
  const format = container === "mp4" ? "m4a" : container;
  if (audio.codec && audio.codec !== (CODEC_BY_FORMAT[format] ?? format))
    throw new FormatError(`the audio codec ${audio.codec} is not supported for ${container}`);
  return [{ type: "extract_audio", format, bitrate: audio.bitrate, ...audioFieldsOf(audio), start: offset, duration }];
}

export function stillDrafts(
  { container, video }: Format,
  { fit, number, interval, offsets }: OutputOf<"still">,
): object[] {
  const frame = exactFrameOf(video.size, fit);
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

/** All renditions of a package share one audio track, frame rate and preset, so the variants must agree on those. */
function commonValue<T>(what: string, values: (T | undefined)[]): T | undefined {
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
  rejectIfSet({ metadata: options.metadata || undefined }, `in the variant ${text}`);
  return format;
}

export function streamDrafts(output: OutputOf<"httpstream">): object[] {
  const all = output.variants?.map(variantOf) ?? [];
  const renditions = all.filter(({ video }) => video.codec !== "none");
  const audioSpecs = all.map(({ audio }) => audio).filter(({ codec }) => codec !== "none");
  if (all.length > 0 && renditions.length === 0) throw new FormatError("variants with no video are not supported");
  const variants = renditions.map((format) => {
    const { video, options } = format;
    return {
      resolution: resolutionOf(video.size),
      codec: video.codec,
      bitrate: video.bitrate,
      crf: crfOf(format),
      max_bitrate: options.maxrate,
    };
  });
  const fps = commonValue(
    "fps",
    renditions.map(({ video }) => video.fps || undefined),
  );
  const hasHls = output.hls !== undefined || output.dash?.hlsfmp4;
  const fitsTs = !output.dash && variants.every(({ codec = "h264" }) => codec === "h264");
  const packaging = {
    type: "package",
    format: output.dash ? (hasHls ? "both" : "dash") : "hls",
    segment_type: fitsTs ? "ts" : "fmp4",
    variants: variants.length > 0 ? variants : undefined,
    enlarge: false,
    speed: commonValue(
      "preset",
      renditions.map(({ options }) => options.preset),
    ),
    audio_bitrate: commonValue(
      "audio bitrate",
      audioSpecs.map(({ bitrate }) => bitrate),
    ),
    sample_rate: commonValue(
      "sample rate",
      audioSpecs.map(({ sampleRate }) => sampleRate),
    ),
    channels: commonValue(
      "channels",
      audioSpecs.map(({ channels }) => channels),
    ),
  };
  return [
    ...trimOf(output),
    ...(all.length > 0 && audioSpecs.length === 0 ? [{ type: "remove_audio" }] : []),
    ...(fps ? [{ type: "transcode", fps }] : []),
    ...watermarkOf(output),
    packaging,
  ];
}
