import { contain, evenSize, type Size, sameSize } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { addSteps, addTimedStep, durationOf, type Edit, mapTimes, type VideoStep, withWarnings } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";

/** Fits a frame inside a canvas, and fills the rest with black or with a blurred copy. */
export function padSteps(frameSize: Size, canvas: Size, kind: "pad" | "blur" = "pad"): VideoStep[] {
  if (sameSize(frameSize, canvas)) return [];
  const size = contain(frameSize, canvas);
  const bars: VideoStep = { kind, size: canvas };
  return [{ kind: "scale", size }, ...(sameSize(size, canvas) ? [] : [bars])];
}

/** Crops first, to avoid scaling pixels that would be thrown away. */
function coverSteps(frameSize: Size, canvas: Size): VideoStep[] {
  const factor = Math.min(frameSize.width / canvas.width, frameSize.height / canvas.height);
  const kept = evenSize({ width: Math.round(canvas.width * factor), height: Math.round(canvas.height * factor) });
  return [
    { kind: "crop", size: kept },
    { kind: "scale", size: canvas },
  ];
}

type Zoom = Extract<VideoStep, { kind: "zoom" }>["direction"];

function zoomed(edit: Edit, direction: Zoom): Edit {
  const span = { startSeconds: 0, endSeconds: durationOf(edit) };
  return addTimedStep(edit, (_clip, _at, toSource) => ({ kind: "zoom", direction, during: mapTimes(span, toSource) }));
}

const isBars = ({ kind }: VideoStep) => kind === "pad" || kind === "blur";

/**
 * Resizes an edit to exactly `size`. For "contain", the caller must have chosen a size with the same aspect ratio. A
 * `zoom` comes before any bars, so that only the picture moves.
 */
export function fittedTo(edit: Edit, size: Size, fit: OperationOf<"resize">["fit"], zoom?: Zoom): Edit {
  const blurSteps = (frameSize: Size, canvas: Size) => padSteps(frameSize, canvas, "blur");
  const fitSteps = { pad: padSteps, blur: blurSteps, cover: coverSteps, contain: null, stretch: null }[fit];
  const steps = (edit.frameSize && fitSteps?.(edit.frameSize, size)) ?? [];
  const scaling: VideoStep[] = steps.length > 0 ? steps.filter((step) => !isBars(step)) : [{ kind: "scale", size }];
  const picture = addSteps(edit, size, ...scaling);
  return addSteps(zoom ? zoomed(picture, zoom) : picture, size, ...steps.filter(isBars));
}

export const warnOfEvenSides = (edit: Edit, { width, height }: Size) =>
  withWarnings(edit, {
    code: "size_made_even",
    message: `Video needs even sides, so the result is ${width}x${height}.`,
  });

export const planResize: Planner<OperationOf<"resize">> = ({ width, height, fit }, edit, { result }) => {
  const size = result.frameSize;
  if (!size || !edit.frameSize) return edit;
  const resized = fittedTo(edit, size, fit);
  return (width ?? 0) % 2 === 0 && (height ?? 0) % 2 === 0 ? resized : warnOfEvenSides(resized, size);
};
