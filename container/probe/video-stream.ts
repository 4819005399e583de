import type { VideoInfo } from "../contract/media.ts";
import { type Frame, parseRatio, type Stream } from "./ffprobe.ts";

/** Phones and scalers write sample aspect ratios such as 853:854, which count as square. */
const SQUARE_TOLERANCE = 0.01;

function orientation(displayMatrix: string | undefined): { rotationDegrees: number; mirrored: boolean } {
  const values = displayMatrix?.replace(/^\w+:/gm, "").trim().split(/\s+/).map(Number) ?? [];
  const [a = 1, b = 0, , c = 0, d = 1] = values;
  const mirrored = a * d - b * c < 0;
  const degrees = Math.round((Math.atan2(-c, d) * 180) / Math.PI);
  return { rotationDegrees: (degrees + 360) % 360, mirrored };
}

function isInterlaced(stream: Stream, frames: Frame[]): boolean {
  if (frames.some((frame) => frame.interlaced_frame)) return true;
  // MPEG-2 declares a field order even for progressive film, so only its frames' own flags are trusted.
  return /^[tb]{2}$/.test(stream.field_order) && stream.codec_name !== "mpeg2video";
}

/** Describes a video stream, except for its timing. `frames` is a sample of the stream's decoded keyframes. */
export function describeVideoStream(stream: Stream, frames: Frame[]) {
  const sideData = [...stream.side_data_list, ...(frames[0]?.side_data_list ?? [])];
  const display = orientation(sideData.find((data) => data.displaymatrix)?.displaymatrix);
  const { width: storedWidth, height: storedHeight } = frames[0] ?? stream;
  const [pixelWidth, pixelHeight] = parseRatio(stream.sample_aspect_ratio);
  const squarePixels = Math.abs(pixelWidth / pixelHeight - 1) <= SQUARE_TOLERANCE;
  const displayWidth = squarePixels ? storedWidth : Math.round((storedWidth * pixelWidth) / pixelHeight / 2) * 2;
  const sideways = display.rotationDegrees % 180 === 90;
  const transfer = stream.color_transfer;

  return {
    index: stream.index,
    codec: codecName(stream),
    profile: stream.profile ?? null,
    width: sideways ? storedHeight : displayWidth,
    height: sideways ? displayWidth : storedHeight,
    storedWidth,
    storedHeight,
    ...display,
    squarePixels,
    variableSize: [stream, ...frames].some(({ width, height }) => width !== storedWidth || height !== storedHeight),
    interlaced: isInterlaced(stream, frames),
    pixelFormat: stream.pix_fmt,
    colour: {
      matrix: stream.color_space,
      primaries: stream.color_primaries,
      transfer,
      fullRange: stream.color_range === "pc" || stream.pix_fmt.startsWith("yuvj"),
    },
    hdr: transfer === "arib-std-b67" ? "hlg" : transfer === "smpte2084" ? "pq" : null,
    dolbyVisionProfile: sideData.find((data) => data.dv_profile !== undefined)?.dv_profile ?? null,
  } satisfies Partial<VideoInfo>;
}

export function codecName(stream: Stream): string {
  if (stream.codec_name === "hevc") return "h265";
  const tag = stream.codec_tag_string;
  return stream.codec_name === "unknown" && /^\w{4}$/.test(tag) ? tag : stream.codec_name;
}
