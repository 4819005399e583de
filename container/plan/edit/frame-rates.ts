import { asNumber, type Ratio } from "../../contract/media.ts";
import { HELD_FRAME_SECONDS } from "../../probe/timing.ts";
import { hasConstantRate } from "./clip-times.ts";
import type { Clip, Edit } from "./edit.ts";

/** A recorder's clock may run this much fast. */
const RATE_TOLERANCE = 1.03;

/** Chooses a constant frame rate for a clip: its own, or else the next common rate that shows all of its motion. */
export function constantRateOf(clip: Clip): Ratio {
  const { frameRate: [frames, seconds] = [25, 1], telecined, usualFps = 0 } = clip.source?.info.video ?? {};
  if (telecined) return [(frames * 4) / 5, seconds];
  if (hasConstantRate(clip)) return [frames, seconds];
  const needed = Math.max(Math.round(frames / seconds), usualFps / RATE_TOLERANCE);
  return [[24, 25, 30, 50, 60].find((rate) => rate >= needed) ?? 60, 1];
}

export const isSlides = (rate: Ratio) => 1 / asNumber(rate) > HELD_FRAME_SECONDS;

/** Slides have no frame rate worth keeping where times must be whole frames, as in a merge or an AVI file. */
export const RATE_FOR_SLIDES: Ratio = [24, 1];

/**
 * Uses the first video's frame rate. If that rate is variable or that of slides, uses the highest rate of all the
 * videos, so that a slow screen recording does not lower the rate of the others.
 */
export function commonRate(clips: Clip[]): Ratio {
  const videos = clips.filter((clip) => clip.source?.info.kind === "video");
  const [first] = videos;
  if (first && hasConstantRate(first) && !isSlides(constantRateOf(first))) return constantRateOf(first);
  const [highest = RATE_FOR_SLIDES] = videos
    .map(constantRateOf)
    .filter((rate) => !isSlides(rate))
    .sort((a, b) => asNumber(b) - asNumber(a));
  return highest;
}

/** Whatever happens at a time of its own, such as a fade, needs frames at regular times. */
export const atConstantRate = (edit: Edit): Edit =>
  edit.frameSize && !edit.frameRate ? { ...edit, frameRate: commonRate(edit.clips) } : edit;

/** Rates such as 29.97 are read as the exact NTSC rates, such as 30000/1001. */
export function exactRate(fps: number): Ratio {
  const isNtsc = !Number.isInteger(fps) && Math.abs(fps * 1.001 - Math.round(fps)) < 0.006;
  if (isNtsc) return [Math.round(fps) * 1000, 1001];
  return Number.isInteger(fps) ? [fps, 1] : [Math.round(fps * 1000), 1000];
}
