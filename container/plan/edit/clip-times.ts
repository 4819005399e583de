import { shownTimes } from "../../probe/timing.ts";
import { secondsAt, timeTolerance } from "../command/input.ts";
import type { Clip } from "./edit.ts";

/** The presentation times, in ticks, of the frames in a clip that has been cut. */
export function clipTimes({ source, packets, startSeconds, endSeconds, cutsFrame }: Clip): number[] {
  const video = source?.info.video;
  if (!source || !video || !packets) return [];
  const tolerance = timeTolerance(video);
  const times = shownTimes(packets);
  const isEmpty = endSeconds - startSeconds <= tolerance;
  const onScreen = cutsFrame && !isEmpty && times.findLast((pts) => secondsAt(source, pts) - tolerance <= startSeconds);
  return times.filter((pts) => {
    const seconds = secondsAt(source, pts) + tolerance;
    return pts === onScreen || (seconds >= startSeconds && seconds < endSeconds);
  });
}

/** How long a clip's first frame has already been on screen when the clip starts. */
export function heldSeconds(clip: Clip): number {
  const video = clip.source?.info.video;
  const [first] = clip.cutsFrame ? clipTimes(clip) : [];
  if (!clip.source || !video || first === undefined) return 0;
  const seconds = clip.startSeconds - secondsAt(clip.source, first);
  return seconds > timeTolerance(video) ? seconds : 0;
}

/** Where a clip's video ends. The audio may last longer, unless the clip was cut while the last frame is held. */
export const videoEndOf = ({ source, endSeconds, cutsFrame }: Clip) =>
  cutsFrame ? endSeconds : Math.min(endSeconds, source?.info.video?.durationSeconds ?? Infinity);

/** Whether all of a clip's frames have the same duration. */
export const hasConstantRate = ({ source, cutsFrame }: Clip) => Boolean(source?.info.video?.constantRate) && !cutsFrame;

/**
 * If a frame is shown for longer than this, reordered frames would have decode times far before their display times.
 */
export const SPARSE_FRAME_SECONDS = 0.25;
