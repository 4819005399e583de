import { atResolution, evenSize, type Size } from "../contract/geometry.ts";
import { sumOf } from "../contract/numbers.ts";

const SHORT_SIDES = [1080, 720, 480, 360];
/** A rung this close under the source's own size would be the same picture twice. */
const NEAREST_RUNG = 0.85;
const CEILING_AT_1080P = 6_000_000;

/** The source's own size up to 1080p, then the usual sizes below it. Portrait video is measured by its width. */
export function defaultLadder(picture: Size): Size[] {
  const shortSide = Math.min(picture.width, picture.height, ...SHORT_SIDES.slice(0, 1));
  const isOwn = shortSide === Math.min(picture.width, picture.height);
  const lower = SHORT_SIDES.filter((side) => side <= shortSide * NEAREST_RUNG);
  return [
    isOwn ? evenSize(picture) : atResolution(picture, `${shortSide}p`),
    ...lower.map((side) => atResolution(picture, `${side}p`)),
  ];
}

/** The bits that a picture needs grow more slowly than its pixels, or its frames. */
export function ceilingFor({ width, height }: Size, fps: number): number {
  return Math.round(CEILING_AT_1080P * ((width * height) / (1920 * 1080)) ** 0.75 * Math.max(1, fps / 30) ** 0.5);
}

/** Alone, x264 takes one and a half threads a core. Rungs share that many by their pixels, as more only cost time. */
export function threadsFor(rung: Size, ladder: Size[], cores: number): number {
  const pixels = ({ width, height }: Size) => width * height;
  return Math.ceil((cores * 1.5 * pixels(rung)) / sumOf(ladder, pixels));
}
