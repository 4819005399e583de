import { KerfError } from "./errors.ts";
import { MAX_SIDE_PIXELS } from "./limits.ts";
import { parseResolution } from "./values.ts";

export type Size = { width: number; height: number };

const evenDown = (value: number) => Math.max(2, Math.floor(value / 2) * 2);
const nearestEven = (value: number) => Math.max(2, Math.round(value / 2) * 2);

/** 4:2:0 video needs even dimensions. Rounding down keeps the frame inside the box that it was fitted to. */
export const evenSize = (size: Size): Size => ({ width: evenDown(size.width), height: evenDown(size.height) });

export const sameSize = (a: Size, b: Size) => a.width === b.width && a.height === b.height;

export const rotatedSize = ({ width, height }: Size, degrees: number): Size =>
  degrees % 180 === 0 ? { width, height } : { width: height, height: width };

/** The largest even size with the same aspect ratio that fits in the box. A side that is left out has no limit. */
export function contain(size: Size, box: Partial<Size>): Size {
  const width = box.width === undefined ? Infinity : evenDown(box.width);
  const height = box.height === undefined ? Infinity : evenDown(box.height);
  const factor = Math.min(width / size.width, height / size.height);
  const fitted = { width: nearestEven(size.width * factor), height: nearestEven(size.height * factor) };
  if (Math.max(fitted.width, fitted.height) > MAX_SIDE_PIXELS) {
    throw new KerfError(
      "VIDEO_006",
      `The result would be ${fitted.width}x${fitted.height}, and a side may be at most ${MAX_SIDE_PIXELS} pixels.`,
    );
  }
  return fitted;
}

export function atResolution(size: Size, text: string | undefined): Size {
  const resolution = text === undefined ? null : parseResolution(text);
  if (!resolution) return { width: size.width, height: size.height };
  if (!("shortSide" in resolution)) return contain(size, resolution);
  return contain(size, size.width < size.height ? { width: resolution.shortSide } : { height: resolution.shortSide });
}

/** The factor by which a resolution would scale a frame. */
export function scaleOf(frameSize: Size, text: string | undefined): number {
  const resolution = text === undefined ? null : parseResolution(text);
  if (!resolution) return 1;
  const { width, height } = evenSize(frameSize);
  if ("shortSide" in resolution) return evenDown(resolution.shortSide) / Math.min(width, height);
  return Math.min(evenDown(resolution.width) / width, evenDown(resolution.height) / height);
}

/** Like `atResolution`, but a frame that is already small enough keeps its size. */
export const atMostResolution = (frameSize: Size, text: string | undefined): Size =>
  scaleOf(frameSize, text) < 1 ? atResolution(frameSize, text) : frameSize;
