import { KIB } from "../contract/limits.ts";

/**
 * The only demuxers that may open a user's file, with the extension of what each reads. None of them follows a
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

/** A seek in these lands anywhere, and not on a keyframe. */
export const UNINDEXED_FORMATS = new Set(["ts", "mpg", "flv"]);

/** The options that go before `-i`, for FFmpeg and ffprobe alike. `url` is the input server's or a file Kerf made. */
export function openingArguments(url: string, format?: string): string[] {
  const allowed = ["-format_whitelist", Object.keys(DEMUXERS).join(",")];
  // Program streams leave out the presentation time of many frames.
  const timestamps = format === "mpg" ? ["-fflags", "+genpts"] : [];
  if (!url.startsWith("http:")) {
    // By its extension FFmpeg would hand a picture to image2.
    const demuxer = /\.jpe?g$/.test(url) ? ["-f", "jpeg_pipe"] : [];
    return ["-protocol_whitelist", "file", ...allowed, ...timestamps, ...demuxer];
  }
  // Left alone, a loopback socket swallows megabytes that FFmpeg never reads, all of them fetched from storage.
  const smallBuffers = ["-recv_buffer_size", `${16 * KIB}`, "-tcp_mss", "1400"];
  const readThroughGaps = ["-short_seek_size", `${512 * KIB}`];
  return ["-protocol_whitelist", "http,tcp", ...allowed, ...timestamps, ...smallBuffers, ...readThroughGaps];
}
