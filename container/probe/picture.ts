import type { VideoInfo } from "../contract/media.ts";
import { type Frame, parseRatio, type Stream } from "./ffprobe.ts";

/** Phones and scalers leave pixel shapes such as 853:854 behind. */
const SQUARE_TOLERANCE = 0.01;

export function orientation(displayMatrix: string | undefined): { rotationDegrees: number; mirrored: boolean } {
  const values = displayMatrix?.replace(/^\w+:/gm, "").trim().split(/\s+/).map(Number) ?? [];
  const [a = 1, b = 0, , c = 0, d = 1] = values;
  const mirrored = a * d - b * c < 0;
  const degrees = Math.round((Math.atan2(-c, d) * 180) / Math.PI);
  return { rotationDegrees: (degrees + 360) % 360, mirrored };
}

function isInterlaced(stream: Stream, frames: Frame[]): boolean {
  if (frames.some((frame) => frame.interlaced_frame)) return true;
  // MPEG-2 names a field order for progressive film too, so only its frames are believed.
  return /^[tb]{2}$/.test(stream.field_order) && stream.codec_name !== "mpeg2video";
}

/** Everything about a video stream but its timing. `frames` are some of its decoded keyframes. */
export function describePicture(stream: Stream, frames: Frame[]) {
  const sideData = [...stream.side_data_list, ...(frames[0]?.side_data_list ?? [])];
  const turned = orientation(sideData.find((data) => data.displaymatrix)?.displaymatrix);
  const { width: storedWidth, height: storedHeight } = frames[0] ?? stream;
  const [pixelWidth, pixelHeight] = parseRatio(stream.sample_aspect_ratio);
  const squarePixels = Math.abs(pixelWidth / pixelHeight - 1) <= SQUARE_TOLERANCE;
  const wide = squarePixels ? storedWidth : Math.round((storedWidth * pixelWidth) / pixelHeight / 2) * 2;
  const sideways = turned.rotationDegrees % 180 === 90;
  const transfer = stream.color_transfer;

  return {
    index: stream.index,
    codec: codecName(stream),
    profile: stream.profile ?? null,
    width: sideways ? storedHeight : wide,
    height: sideways ? wide : storedHeight,
    storedWidth,
    storedHeight,
    ...turned,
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
