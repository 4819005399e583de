import { KIB } from "../contract/limits.ts";

/**
 * The only demuxers that may open a user's file, each with its format's file extension. None of them follows a
 * reference to another file, as hls, dash, concat and image2 do.
 */
export const DEMUXERS: Record<string, string> = {
  mov: "mp4",
  matroska: "mkv",
  avi: "avi",
  mpegts: "ts",
  mpeg: "mpg",
  flv: "flv",
  asf: "wmv",
  ogg: "ogg",
  mxf: "mxf",
  dv: "dv",
  h264: "h264",
  hevc: "h265",
  mp3: "mp3",
  aac: "aac",
  ac3: "ac3",
  eac3: "eac3",
  flac: "flac",
  wav: "wav",
  aiff: "aiff",
  caf: "caf",
  amr: "amr",
  gif: "gif",
  apng: "png",
  png_pipe: "png",
  jpeg_pipe: "jpg",
  mjpeg: "jpg",
  webp_pipe: "webp",
  bmp_pipe: "bmp",
  tiff_pipe: "tiff",
};

/** These formats have no keyframe index, so a seek may land on any frame. */
export const UNINDEXED_FORMATS = new Set(["ts", "mpg", "flv", "h264", "h265"]);
/** Elementary streams, which have no container and so no timestamps. */
export const RAW_VIDEO_FORMATS = new Set(["h264", "h265"]);

/**
 * A recording may start anywhere in a GOP, and its frame size is unknown until the first keyframe. FFmpeg stops reading
 * as soon as it knows every stream, so these limits matter only to such a file.
 */
const LONG_ANALYSIS = ["-analyzeduration", "30M", "-probesize", "48M"];

const HTTP_PROTOCOLS = "http,tcp";
const HTTP_OPTIONS = {
  // With default buffers, a loopback socket accepts megabytes that FFmpeg never reads, all fetched from storage.
  "-recv_buffer_size": `${16 * KIB}`,
  "-tcp_mss": "1400",
  // FFmpeg reads through a gap of this size, where it would otherwise make a new request.
  "-short_seek_size": `${512 * KIB}`,
};

/**
 * Returns the options that go before `-i`, for both FFmpeg and ffprobe. `url` is a URL of the input server, or the path
 * of a file that Kerf wrote.
 */
export function openingArguments(url: string, format?: string): string[] {
  const allowed = ["-format_whitelist", Object.keys(DEMUXERS).join(",")];
  // MPEG program streams omit the presentation timestamp of many frames.
  const timestamps = format === "mpg" ? ["-fflags", "+genpts"] : [];
  const analysis = format === undefined || UNINDEXED_FORMATS.has(format) ? LONG_ANALYSIS : [];
  const common = [...allowed, ...timestamps, ...analysis];
  if (!url.startsWith("http:")) {
    // FFmpeg would choose the image2 demuxer for this extension, and image2 is not allowed.
    const demuxer = /\.jpe?g$/.test(url) ? ["-f", "jpeg_pipe"] : [];
    return ["-protocol_whitelist", "file", ...common, ...demuxer];
  }
  return ["-protocol_whitelist", HTTP_PROTOCOLS, ...common, ...Object.entries(HTTP_OPTIONS).flat()];
}

/** Changes a command that opens `url`, so that it opens the same file at `path`. */
export function withLocalInput(args: string[], url: string, path: string): string[] {
  const isHttpOption = (at: number) => Object.hasOwn(HTTP_OPTIONS, args[at] ?? "");
  // An input's options come before its `-i`.
  const isOfInput = (at: number) => args[args.indexOf("-i", Math.max(0, at - 1)) + 1] === url;
  return args.flatMap((arg, at) => {
    if (!isOfInput(at)) return [arg];
    if (isHttpOption(at) || isHttpOption(at - 1)) return [];
    return [arg === url ? path : arg === HTTP_PROTOCOLS ? "file" : arg];
  });
}
