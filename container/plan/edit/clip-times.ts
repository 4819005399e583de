import { shownTimes } from "../../probe/timing.ts";
import { secondsAt, timeTolerance } from "../command/input.ts";
import type { Clip } from "./edit.ts";

/** The presentation times, in ticks, of the frames in a clip that has been cut. */
export function clipTimes({ source, packets, startSeconds, endSeconds }: Clip): number[] {
  const video = source?.info.video;
  if (!source || !video || !packets) return [];
  const tolerance = timeTolerance(video);
  return shownTimes(packets).filter((pts) => {
    const seconds = secondsAt(source, pts) + tolerance;
    return seconds >= startSeconds && seconds < endSeconds;
  });
}

/**
 * If a frame is shown for longer than this, reordered frames would have decode times far before their display times.
 */
export const SPARSE_FRAME_SECONDS = 0.25;
