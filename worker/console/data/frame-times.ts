import type { FrameTimes } from "../../../cli/client/types.ts";
import { clamp } from "../../../container/contract/numbers.ts";
import { kerf } from "./client.ts";
import type { Video } from "./files.ts";

// The real times of a video's frames, which no frame rate gives: it may vary, and it has been rounded.

const WINDOW_SECONDS = 10;

type Frame = { start: number; end: number; isHeld: boolean; tolerance: number };
export type Frames = ReturnType<typeof openFrames>;

/** A time counts as the start of a frame if it is within `leastToleranceSeconds` after it. */
export function openFrames({ file, durationSeconds, revisionJobId }: Video, leastToleranceSeconds = 0) {
  const windows = new Map<number, Promise<FrameTimes>>();

  function windowAt(seconds: number): Promise<FrameTimes> {
    // The duration may have been rounded up to a millisecond.
    const start = WINDOW_SECONDS * Math.floor(clamp(seconds, 0, Math.max(0, durationSeconds - 0.001)) / WINDOW_SECONDS);
    const query = { start, end: start + WINDOW_SECONDS, published: revisionJobId !== undefined };
    const loading = windows.get(start) ?? kerf.files.frames(file.id, query);
    windows.set(start, loading);
    loading.catch(() => windows.delete(start));
    return loading;
  }

  /** The frame that is on screen at a time. */
  async function frameAt(seconds: number): Promise<Frame> {
    const { frames, tolerance_seconds } = await windowAt(seconds);
    const tolerance = Math.max(tolerance_seconds, leastToleranceSeconds);
    const frame = frames.findLast(({ start_seconds }) => start_seconds <= seconds + tolerance) ?? frames[0];
    if (!frame) throw new Error("The video has no frame at that time.");
    return { start: frame.start_seconds, end: frame.end_seconds, isHeld: frame.held, tolerance };
  }

  const startsAt = ({ start, tolerance }: Frame, seconds: number) => seconds <= start + tolerance;

  /** The frame that is on screen just before a time. */
  async function frameBefore(seconds: number): Promise<Frame> {
    const frame = await frameAt(seconds);
    return startsAt(frame, seconds) ? frameAt(frame.start - 2 * frame.tolerance) : frame;
  }

  /** Where a trim that is given this time really cuts. */
  async function cutAt(seconds: number): Promise<number> {
    const frame = await frameAt(seconds);
    if (startsAt(frame, seconds)) return frame.start;
    return frame.isHeld ? seconds : frame.end;
  }

  return {
    /** What a trim keeps: a time inside its first frame and inside its last, and its length. */
    async keptBy(start: number, end: number) {
      const [from, to, last] = await Promise.all([cutAt(start), cutAt(end), frameBefore(end)]);
      // A range that lies inside one frame gives that frame.
      const begin = from < end - last.tolerance ? from : start;
      const middleOf = (frame: Frame) => (frame.start + frame.end) / 2;
      return { first: middleOf(await frameAt(begin)), last: middleOf(last), seconds: to - begin };
    },

    /** The next or the previous edge of a frame, from where a trim cuts. */
    async stepCut(seconds: number, direction: number): Promise<number> {
      const edge = await cutAt(seconds);
      return direction > 0 ? (await frameAt(edge)).end : (await frameBefore(edge)).start;
    },

    /** The start of the next or the previous frame, from the one that is on screen. */
    async stepFrame(seconds: number, direction: number): Promise<number> {
      const { start, end } = await frameAt(seconds);
      return (await (direction > 0 ? frameAt(end) : frameBefore(start))).start;
    },
  };
}
