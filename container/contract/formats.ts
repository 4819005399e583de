import { choice } from "./values.ts";

export const CONTAINER_NAMES = ["mp4", "mkv", "webm", "mov", "avi"] as const;
export type Container = (typeof CONTAINER_NAMES)[number];
export const isContainer = (name: string): name is Container => CONTAINER_NAMES.some((known) => known === name);

export const VIDEO_CODECS = ["h264", "h265", "av1", "vp9"] as const;
export type VideoCodec = (typeof VIDEO_CODECS)[number];
export const AUDIO_CODECS = ["aac", "mp3", "opus", "flac", "ac3", "pcm_s16le"] as const;
export type AudioCodec = (typeof AUDIO_CODECS)[number];

export const SPEEDS = [
  "ultrafast",
  "superfast",
  "veryfast",
  "faster",
  "fast",
  "medium",
  "slow",
  "slower",
  "veryslow",
] as const;
export type Speed = (typeof SPEEDS)[number];

type ContainerFacts = {
  video: readonly string[];
  audio: readonly string[];
  defaultVideo: VideoCodec;
  defaultAudio: AudioCodec;
  /** The codecs that every current browser plays. Set only for containers that are meant for browsers. */
  browser?: { video: readonly string[]; audio: readonly string[] };
};

const PCM = ["pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_f32le"];
const WEBM = { video: ["vp8", "vp9", "av1"], audio: ["opus", "vorbis"] };

export const CONTAINERS: Record<Container, ContainerFacts> = {
  mp4: {
    video: ["h264", "h265", "av1", "vp9", "mpeg4"],
    audio: ["aac", "mp3", "opus", "flac", "ac3", "eac3", "alac"],
    defaultVideo: "h264",
    defaultAudio: "aac",
    browser: { video: ["h264"], audio: ["aac", "mp3"] },
  },
  mov: {
    video: ["h264", "h265", "prores", "mpeg4", "mjpeg"],
    audio: ["aac", "mp3", "ac3", "eac3", "alac", ...PCM],
    defaultVideo: "h264",
    defaultAudio: "aac",
  },
  mkv: {
    video: ["h264", "h265", "av1", "vp8", "vp9", "mpeg4", "mpeg2video", "prores", "ffv1", "mjpeg", "theora"],
    audio: ["aac", "mp3", "mp2", "opus", "vorbis", "flac", "ac3", "eac3", "dts", "alac", ...PCM],
    defaultVideo: "h264",
    defaultAudio: "aac",
  },
  webm: { ...WEBM, defaultVideo: "vp9", defaultAudio: "opus", browser: WEBM },
  avi: {
    video: ["h264", "mpeg4", "mjpeg"],
    audio: ["mp3", "ac3", "pcm_s16le"],
    defaultVideo: "h264",
    defaultAudio: "mp3",
  },
};

export const container = choice(CONTAINER_NAMES).describe(
  "The result's container. Default: the source's, or `mp4`.\n" +
    "The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a",
);

export const VIDEO_CODEC_ALIASES = {
  hevc: "h265",
  x265: "h265",
  libx265: "h265",
  x264: "h264",
  libx264: "h264",
  avc: "h264",
  "libvpx-vp9": "vp9",
  "libaom-av1": "av1",
  libsvtav1: "av1",
} as const;

const MIME_TYPES: Record<string, string> = {
  mp4: "video/mp4",
  mov: "video/quicktime",
  mkv: "video/x-matroska",
  webm: "video/webm",
  avi: "video/x-msvideo",
  ts: "video/mp2t",
  mpg: "video/mpeg",
  flv: "video/x-flv",
  wmv: "video/x-ms-asf",
  ogg: "video/ogg",
  dv: "video/dv",
  mxf: "application/mxf",
  mp3: "audio/mpeg",
  m4a: "audio/mp4",
  aac: "audio/aac",
  ac3: "audio/ac3",
  eac3: "audio/eac3",
  flac: "audio/flac",
  wav: "audio/wav",
  aiff: "audio/aiff",
  caf: "audio/x-caf",
  amr: "audio/amr",
  opus: "audio/ogg",
  jpg: "image/jpeg",
  jpeg: "image/jpeg",
  png: "image/png",
  webp: "image/webp",
  gif: "image/gif",
  avif: "image/avif",
  bmp: "image/bmp",
  tiff: "image/tiff",
  svg: "image/svg+xml",
  m3u8: "application/vnd.apple.mpegurl",
  mpd: "application/dash+xml",
  m4s: "video/iso.segment",
  srt: "application/x-subrip",
  vtt: "text/vtt",
  ass: "text/x-ssa",
  json: "application/json",
  ttf: "font/ttf",
  otf: "font/otf",
  ttc: "font/collection",
  woff: "font/woff",
  woff2: "font/woff2",
  h264: "video/h264",
  h265: "video/h265",
};

export function mimeTypeOf(format: string, kind?: string): string {
  const type = (Object.hasOwn(MIME_TYPES, format) && MIME_TYPES[format]) || "application/octet-stream";
  return kind === "audio" ? type.replace("video/", "audio/") : type;
}

export const STREAM_CODECS = ["h264", "h265", "av1"] as const;
/** How a stream is encoded unless its request says otherwise. */
export const STREAM_SPEED = "veryfast";
export const SEGMENT_SECONDS = 4;
