import type { DerivativeOf, Framing } from "../../container/contract/derivative.ts";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import {
  atMostResolution,
  contain,
  evenSize,
  rotatedSize,
  type Size,
  sameSize,
} from "../../container/contract/geometry.ts";
import { MAX_ANIMATION_SECONDS, MAX_SIDE_PIXELS } from "../../container/contract/limits.ts";
import type { MediaInfo, Shape } from "../../container/contract/media.ts";
import { rounded } from "../../container/contract/numbers.ts";
import { needAudio, needFrameSize, needVideo } from "../../container/contract/operation.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import { MAX_SIDES } from "../schemas/media-urls.ts";

// Pure functions that turn what a URL asks for into a derivative of one video. Every default is filled in, and every
// choice that makes no difference is dropped, so equivalent URLs give equal derivatives.

type Fit = "contain" | "scale_down" | Framing["fit"];
export type WantedFraming = Partial<Size> & { fit?: Fit; degrees?: number; flipsH?: boolean; flipsV?: boolean };
/** `names` are the parameters that errors blame. */
export type WantedRange = { startSeconds: number; endSeconds: number; names: { start: string; end: string } };

const MAX_FRAME_TIMES_SECONDS = 60;
const PREVIEW_HEIGHT = 240;
const DEGREES = [0, 90, 180, 270] as const;

const invalid = (field: string, message: string) => fieldError("VIDEO_001", field, message);
const afterEnd = ({ durationSeconds }: Shape) => `is past the end of the video, at ${formatSeconds(durationSeconds)}`;

/** The size with the frame's aspect ratio that fits in the box. */
function fitInside(frame: Size, { width = Infinity, height = Infinity }: Partial<Size>): Size {
  const factor = Math.min(width / frame.width, height / frame.height);
  const scaled = (side: number) => Math.max(2, Math.round(side * factor));
  return { width: scaled(frame.width), height: scaled(frame.height) };
}

/** Video needs even sides, and an image does not. */
function framingOf(source: Size, wanted: WantedFraming, maxSide: number, isEven: boolean): Framing {
  const { width, height, fit = "contain", flipsH = false, flipsV = false } = wanted;
  const frame = rotatedSize(source, wanted.degrees ?? 0);
  // Mirroring from top to bottom is the same as a half turn and then mirroring from left to right.
  const degrees = DEGREES[((wanted.degrees ?? 0) / 90 + (flipsV ? 2 : 0)) % 4] ?? 0;
  const turn = { degrees, isMirrored: flipsH !== flipsV };
  const round = (size: Size) => (isEven ? evenSize(size) : size);

  const inside = width || height ? fitInside(frame, { width, height }) : frame;
  if (width && height && fit !== "contain" && fit !== "scale_down") {
    const size = round({ width, height });
    return { ...turn, size, fit: sameSize(inside, { width, height }) ? "stretch" : fit };
  }
  if (sameSize(inside, frame) || (fit === "scale_down" && inside.width > frame.width))
    return { ...turn, size: round(frame), fit: "stretch" };
  if (Math.max(inside.width, inside.height) > maxSide)
    throw invalid(
      width ? "width" : "height",
      `gives ${inside.width}x${inside.height}, and a side may be at most ${maxSide} pixels`,
    );
  return { ...turn, size: isEven ? contain(frame, { width, height }) : inside, fit: "stretch" };
}

/** An end after the video's own means the video's end. */
function rangeOf(shape: Shape, { startSeconds, endSeconds, names }: WantedRange) {
  const [start, end] = [rounded(startSeconds, 6), rounded(endSeconds, 6)];
  if (start >= shape.durationSeconds) throw invalid(names.start, afterEnd(shape));
  if (end - start < 0.001) throw invalid(names.end, `must put the end after ${names.start}`);
  return { startSeconds: start, endSeconds: Math.min(end, shape.durationSeconds) };
}

export function resolveStill(
  shape: Shape,
  format: DerivativeOf<"still">["format"],
  seconds: number,
  wanted: WantedFraming,
): DerivativeOf<"still"> {
  const framing = framingOf(needFrameSize(shape), wanted, MAX_SIDES.still, false);
  // A duration that was rounded up to a millisecond still gives the last frame.
  if (seconds > shape.durationSeconds + 0.001) throw invalid("time", afterEnd(shape));
  return { kind: "still", format, seconds: rounded(Math.min(seconds, shape.durationSeconds), 6), framing };
}

/** The frame that was chosen as a poster, or else the middle one, at no more than this resolution. */
export function resolvePoster(shape: Shape, chosenSeconds: number | null, resolution: string): DerivativeOf<"still"> {
  // The video may have become shorter since the frame was chosen.
  const seconds = Math.min(chosenSeconds ?? shape.durationSeconds / 2, shape.durationSeconds);
  return resolveStill(shape, "jpg", seconds, { ...atMostResolution(needFrameSize(shape), resolution), fit: "stretch" });
}

export function resolveAnimation(
  shape: Shape,
  format: DerivativeOf<"animation">["format"],
  wantedRange: WantedRange,
  fps: number,
  wanted: WantedFraming,
): DerivativeOf<"animation"> {
  const framing = framingOf(needVideo(shape), wanted, MAX_SIDES.animation, true);
  const range = rangeOf(shape, wantedRange);
  if (range.endSeconds - range.startSeconds > MAX_ANIMATION_SECONDS)
    throw invalid(wantedRange.names.end, `an animation may last at most ${MAX_ANIMATION_SECONDS} seconds`);
  return { kind: "animation", format, ...range, fps: rounded(fps, 3), framing };
}

/** The tiles are in one row, or in as few rows as fit in an image. */
export function resolveSpriteSheet(
  shape: Shape,
  wantedRange: WantedRange,
  tileCount: number,
  wanted: WantedFraming,
): DerivativeOf<"sprite_sheet"> {
  const framing = framingOf(needVideo(shape), wanted, MAX_SIDES.still, true);
  const { width, height } = framing.size;
  const rows = Math.ceil(tileCount / Math.floor(MAX_SIDE_PIXELS / width));
  if (rows * height > MAX_SIDE_PIXELS)
    throw invalid(
      "imageCount",
      `${tileCount} tiles of ${width}x${height} do not fit in one image. Ask for fewer or smaller tiles`,
    );
  const columns = Math.ceil(tileCount / rows);
  return { kind: "sprite_sheet", format: "jpg", ...rangeOf(shape, wantedRange), tileCount, columns, framing };
}

export function resolveClip(
  shape: Shape,
  wantedRange: WantedRange,
  wantsAudio: boolean,
  wanted: WantedFraming,
): DerivativeOf<"clip"> {
  const framing = framingOf(needVideo(shape), wanted, MAX_SIDES.clip, true);
  return {
    kind: "clip",
    format: "mp4",
    ...rangeOf(shape, wantedRange),
    hasAudio: wantsAudio && shape.hasAudio,
    framing,
  };
}

export function resolveAudio(
  shape: Shape,
  format: DerivativeOf<"audio">["format"],
  wantedRange: WantedRange,
): DerivativeOf<"audio"> {
  needAudio(shape, "the video");
  return { kind: "audio", format, ...rangeOf(shape, wantedRange) };
}

export function resolvePreview(shape: Shape): DerivativeOf<"preview"> {
  return { kind: "preview", format: "webp", height: Math.min(PREVIEW_HEIGHT, needVideo(shape).height) };
}

export function resolveFrameTimes(shape: Shape, wantedRange: WantedRange): DerivativeOf<"frame_times"> {
  needVideo(shape);
  const range = rangeOf(shape, wantedRange);
  if (range.endSeconds - range.startSeconds > MAX_FRAME_TIMES_SECONDS)
    throw invalid(wantedRange.names.end, `may be at most ${MAX_FRAME_TIMES_SECONDS} seconds after the start`);
  return { kind: "frame_times", format: "json", ...range };
}

/** With no `streamIndex`, the first track. */
export function resolveSubtitles(streams: MediaInfo["streams"], streamIndex?: number): DerivativeOf<"subtitles"> {
  const indexes = streams.filter(({ type }) => type === "text_subtitles").map(({ index }) => index);
  if (indexes.length === 0) throw new KerfError("VIDEO_005", "The file has no track of text subtitles.");
  const position = streamIndex === undefined ? 0 : indexes.indexOf(streamIndex);
  if (position === -1) throw invalid("track", `expected the index of a text subtitle track: ${indexes.join(", ")}`);
  return { kind: "subtitles", format: "vtt", position };
}
