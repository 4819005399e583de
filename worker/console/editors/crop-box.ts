import type { Size } from "../../../container/contract/geometry.ts";
import { clamp } from "../../../container/contract/numbers.ts";
import type { Point } from "./drag.ts";

// The arithmetic of a crop box, in the frame's pixels. Every number is even, as video needs.

export type Box = Point & Size;

const MIN_SIDE = 16;
const even = (value: number) => 2 * Math.round(value / 2);
const evenDown = (value: number) => 2 * Math.floor(value / 2);

/** Puts the box at a place, as near as the frame allows. */
export const movedTo = (box: Box, frame: Size, { x, y }: Point): Box => ({
  ...box,
  x: clamp(even(x), 0, evenDown(frame.width - box.width)),
  y: clamp(even(y), 0, evenDown(frame.height - box.height)),
});

/** The box from one corner to the opposite one. With a `ratio`, it is the largest of that shape between them. */
export function between(frame: Size, fixed: Point, moved: Point, ratio: number | null): Box {
  const sideOf = (from: number, to: number, most: number) =>
    Math.min(most, Math.max(MIN_SIDE, Math.abs(clamp(to, 0, most) - from)));
  const [across, down] = [sideOf(fixed.x, moved.x, frame.width), sideOf(fixed.y, moved.y, frame.height)];
  const width = Math.min(even(ratio ? Math.min(across, down * ratio) : across), evenDown(frame.width));
  const height = Math.min(even(ratio ? width / ratio : down), evenDown(frame.height));
  const corner = {
    x: moved.x < fixed.x ? fixed.x - width : fixed.x,
    y: moved.y < fixed.y ? fixed.y - height : fixed.y,
  };
  return movedTo({ ...corner, width, height }, frame, corner);
}

/** The largest box of a shape, in the middle. With no shape it leaves a margin, so that its corners are easy to see. */
export function centred(frame: Size, ratio: number | null): Box {
  const share = ratio ? 1 : 0.8;
  const box = between(frame, { x: 0, y: 0 }, { x: frame.width * share, y: frame.height * share }, ratio);
  return movedTo(box, frame, { x: (frame.width - box.width) / 2, y: (frame.height - box.height) / 2 });
}

/** Whether the box has this shape, as nearly as even sides allow. */
export const hasRatio = ({ width, height }: Size, ratio: number) => Math.abs(width / ratio - height) < 2;

/**
 * The box with one number changed. It stays inside the frame: a new side moves it, and a new place cuts it. With a
 * `ratio`, the other side follows if there is room.
 */
export function withNumber(box: Box, frame: Size, name: keyof Box, value: number, ratio: number | null): Box {
  const changed = { ...box, [name]: name === "x" || name === "y" ? value : evenDown(value) };
  const { x, y, width, height } = changed;
  if (name === "x" || name === "y")
    return {
      x,
      y,
      width: Math.min(width, evenDown(frame.width - x)),
      height: Math.min(height, evenDown(frame.height - y)),
    };
  const other = name === "width" ? "height" : "width";
  const side = ratio && Math.max(2, even(name === "width" ? width / ratio : height * ratio));
  const sized = side && side <= frame[other] ? { ...changed, [other]: side } : changed;
  return { ...sized, x: Math.min(x, frame.width - sized.width), y: Math.min(y, frame.height - sized.height) };
}
