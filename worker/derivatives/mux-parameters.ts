import type { z } from "zod";
import type { DerivativeOf } from "../../container/contract/derivative.ts";
import type { Shape } from "../../container/contract/media.ts";
import type {
  animatedParameters,
  audioParameters,
  clipParameters,
  thumbnailParameters,
} from "../schemas/media-urls.ts";
import { resolveAnimation, resolveAudio, resolveClip, resolveStill, type WantedRange } from "./resolve.ts";

// What the parameters beneath a `media_url` mean. The defaults are Mux's.

const ANIMATION = { seconds: 5, width: 320, fps: 15 };
/** Kerf does not look for the subject of a frame, so `smartcrop` keeps the centre. */
const FITS = { preserve: "contain", stretch: "stretch", crop: "cover", smartcrop: "cover", pad: "pad" } as const;

export function rangeOf({ start = 0, end }: z.infer<typeof audioParameters>, defaultSeconds: number): WantedRange {
  return { startSeconds: start, endSeconds: end ?? start + defaultSeconds, names: { start: "start", end: "end" } };
}

export function thumbnailOf(
  shape: Shape,
  parameters: z.infer<typeof thumbnailParameters>,
  format: DerivativeOf<"still">["format"],
) {
  const { time = shape.durationSeconds / 2, width, height, fit_mode = "preserve", rotate, flip_h, flip_v } = parameters;
  const framing = { width, height, fit: FITS[fit_mode], degrees: rotate, flipsH: flip_h, flipsV: flip_v };
  return resolveStill(shape, format, time, framing);
}

export function animationOf(
  shape: Shape,
  parameters: z.infer<typeof animatedParameters>,
  format: DerivativeOf<"animation">["format"],
) {
  const { height, width = height ? undefined : ANIMATION.width, fps = ANIMATION.fps } = parameters;
  return resolveAnimation(shape, format, rangeOf(parameters, ANIMATION.seconds), fps, { width, height });
}

export const clipOf = (shape: Shape, { width, height, ...range }: z.infer<typeof clipParameters>) =>
  resolveClip(shape, rangeOf(range, Infinity), true, { width, height });

export const audioOf = (
  shape: Shape,
  range: z.infer<typeof audioParameters>,
  format: DerivativeOf<"audio">["format"],
) => resolveAudio(shape, format, rangeOf(range, Infinity));
