import { type Size, sameSize } from "../contract/geometry.ts";
import { asNumber, MAX_PLACES, type VideoInfo } from "../contract/media.ts";
import { declaresAlphaLayer } from "./alpha.ts";
import type { Crop, Margins } from "./crop.ts";
import { type Frame, parseRatio, type Stream } from "./ffprobe.ts";
import type { Section } from "./parameter-sets.ts";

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

/** The fields of 4:3 video are wider than this, and no ordinary frame is. */
const MIN_FIELD_ASPECT = 2.45;

const aspectOf = ({ sample_aspect_ratio }: Stream | Frame) => asNumber(parseRatio(sample_aspect_ratio));
const isSameShape = (a: number, b: number) => Math.abs(a / b - 1) <= SQUARE_TOLERANCE;
const matrixOf = ({ side_data_list }: Stream | Frame) =>
  side_data_list.find((data) => data.displaymatrix)?.displaymatrix;

/** The sections at which the shape of the pixels changes. Empty if it never does. */
function shapeChangesIn(sections: Section[]): Section[] {
  const changes = sections.filter(({ frame }, at) => {
    const before = sections[at - 1];
    return !before || !isSameShape(aspectOf(frame), aspectOf(before.frame));
  });
  return changes.length > 1 ? changes.slice(0, MAX_PLACES) : [];
}

/** What decoding and the container have shown. `frames` is a sample of the keyframes. */
type Found = { frames?: Frame[]; sections?: Section[]; crop?: Crop | null; hasBrokenAlpha?: boolean };

/** Describes a video stream, except for its timing. */
export function describeVideoStream(stream: Stream, found: Found = {}) {
  const { frames = [], sections = [], hasBrokenAlpha } = found;
  const sideData = [...stream.side_data_list, ...(frames[0]?.side_data_list ?? [])];
  const display = orientation(sideData.find((data) => data.displaymatrix)?.displaymatrix);
  const orientedInStream =
    /^(h264|hevc)$/.test(stream.codec_name) &&
    frames.some((frame) => (matrixOf(frame) ?? matrixOf(stream)) !== matrixOf(stream));
  const sideways = display.rotationDegrees % 180 === 90;

  // A container states one shape of pixel, which holds unless the stream itself changes it.
  const shapeChanges = shapeChangesIn(sections);
  const all = [...(shapeChanges.length > 0 ? [] : frames), ...sections.map(({ frame }) => frame)];
  const shapeOf = (frame: Stream | Frame) => aspectOf(shapeChanges.length > 0 ? frame : stream);
  const areaOf = (frame: Stream | Frame) => frame.width * frame.height * shapeOf(frame);
  // A call's recording starts small and grows with the bandwidth. The largest size loses no detail.
  const stored = all.reduce((a, b) => (areaOf(b) > areaOf(a) ? b : a), all[0] ?? stream);
  const variableSize = [stream, ...frames, ...all].some((size) => !sameSize(size, stored));
  const crop = variableSize || shapeChanges.length > 0 ? null : found.crop;
  const { left = 0, right = 0, top = 0, bottom = 0 } = crop?.margins ?? {};
  const [width, lines] = [stored.width - left - right, stored.height - top - bottom];
  const aspect = crop?.pixelShape ? asNumber(crop.pixelShape) : shapeOf(stored);
  const squarePixels = isSameShape(aspect, 1);
  const displayWidth = squarePixels ? width : Math.round((width * aspect) / 2) * 2;
  const interlaced = isInterlaced(stream, frames);
  // Encoders also flag whole frames as fields, so the shape must be a field's too.
  const storesFields = stream.codec_name === "hevc" && interlaced && !crop && displayWidth / lines > MIN_FIELD_ASPECT;
  const height = storesFields ? 2 * lines : lines;
  const shapes = shapeChanges.map(({ seconds, frame }) => ({ seconds, aspect: aspectOf(frame) }));
  if (shapes.length === 0 && variableSize && !squarePixels) shapes.push({ seconds: 0, aspect });
  const pixelShapes = shapes.map((shape) => (sideways ? { ...shape, aspect: 1 / shape.aspect } : shape));

  const transfer = stream.color_transfer;
  const hasAlphaLayer = declaresAlphaLayer(stream) && !hasBrokenAlpha;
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
    ...(pixelShapes.length > 0 && { pixelShapes }),
    ...(orientedInStream && { orientedInStream }),
    ...(storesFields && { storesFields }),
    ...(hasBrokenAlpha && { hasBrokenAlpha }),
    ...(crop && { crop: uprightCrop(crop.margins, stored, display) }),
    ...(hasAlphaLayer && { hasAlphaLayer }),
    ...(projection && { projection }),
    ...(stereoMode && { stereoMode }),
    interlaced,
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
