import { type Size, sameSize } from "../contract/geometry.ts";
import type { VideoInfo } from "../contract/media.ts";
import type { Crop, Margins } from "./crop.ts";
import { type Frame, parseRatio, type Stream } from "./ffprobe.ts";

/** Phones and scalers write sample aspect ratios such as 853:854, which count as square. */
const SQUARE_TOLERANCE = 0.01;
/** The Stereo 3D types of a video with one view. */
const FLAT = new Set([undefined, "2D", "unspecified"]);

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

/** The crop's rectangle in the upright frame. A display matrix mirrors the frame first, and then turns it. */
function uprightCrop({ left, right, top, bottom }: Margins, stored: Size, display: ReturnType<typeof orientation>) {
  const clockwise = display.mirrored ? [top, left, bottom, right] : [top, right, bottom, left];
  const turns = Math.round(display.rotationDegrees / 90);
  const edge = (index: number) => clockwise[(index - turns + 4) % 4] ?? 0;
  const [width, height] = turns % 2 === 1 ? [stored.height, stored.width] : [stored.width, stored.height];
  return { left: edge(3), top: edge(0), width: width - edge(1) - edge(3), height: height - edge(0) - edge(2) };
}

const areaOf = ({ width, height }: Size) => width * height;

/** Describes a video stream, except for its timing. `frames` is a sample of the stream's decoded keyframes. */
export function describeVideoStream(stream: Stream, frames: Frame[], declaredCrop: Crop | null = null) {
  const sideData = [...stream.side_data_list, ...(frames[0]?.side_data_list ?? [])];
  const display = orientation(sideData.find((data) => data.displaymatrix)?.displaymatrix);
  // A call's recording starts small and grows with the bandwidth. The largest size loses no detail.
  const stored = frames.reduce<Size>((a, b) => (areaOf(b) > areaOf(a) ? b : a), frames[0] ?? stream);
  const variableSize = [stream, ...frames].some((size) => !sameSize(size, stored));
  const crop = variableSize ? null : declaredCrop;
  const { left = 0, right = 0, top = 0, bottom = 0 } = crop?.margins ?? {};
  const [width, height] = [stored.width - left - right, stored.height - top - bottom];
  const [pixelWidth, pixelHeight] = crop?.pixelShape ?? parseRatio(stream.sample_aspect_ratio);
  const squarePixels = Math.abs(pixelWidth / pixelHeight - 1) <= SQUARE_TOLERANCE;
  const displayWidth = squarePixels ? width : Math.round((width * pixelWidth) / pixelHeight / 2) * 2;
  const sideways = display.rotationDegrees % 180 === 90;
  const transfer = stream.color_transfer;
  const hasAlphaLayer = /^vp[89]$/.test(stream.codec_name) && stream.tags.alpha_mode === "1";
  const projection = sideData.find((data) => data.projection && data.projection !== "rectilinear")?.projection;
  const stereoMode = sideData.find((data) => data.side_data_type === "Stereo 3D" && !FLAT.has(data.type))?.type;

  return {
    index: stream.index,
    codec: codecName(stream),
    profile: stream.profile ?? null,
    width: sideways ? height : displayWidth,
    height: sideways ? displayWidth : height,
    storedWidth: stored.width,
    storedHeight: stored.height,
    ...display,
    squarePixels,
    variableSize,
    ...(crop && { crop: uprightCrop(crop.margins, stored, display) }),
    ...(hasAlphaLayer && { hasAlphaLayer }),
    ...(projection && { projection }),
    ...(stereoMode && { stereoMode }),
    interlaced: isInterlaced(stream, frames),
    pixelFormat: hasAlphaLayer ? "yuva420p" : stream.pix_fmt,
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
