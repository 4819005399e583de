import type { DerivativeOf, FrameTimes, TextDerivative } from "../contract/derivative.ts";
import { KerfError } from "../contract/errors.ts";
import { asNumber } from "../contract/media.ts";
import { clamp, rounded } from "../contract/numbers.ts";
import { HELD_FRAME_SECONDS, shownTimes } from "../probe/timing.ts";
import { toWebVtt } from "../subtitles/write.ts";
import { secondsAt, timeTolerance } from "./command/input.ts";
import { durationOf, type Edit, EPSILON_SECONDS } from "./edit/edit.ts";
import { needPackets, type Planning } from "./edit/needs.ts";
import { readCues } from "./edit/subtitle-clips.ts";

type Range = DerivativeOf<"frame_times">;

/** When the frames in and around a range start, in the edit's time. They are the times that `cut` goes by. */
function* startsAround(edit: Edit, { startSeconds, endSeconds }: Range) {
  if (edit.frameRate) {
    const rate = asNumber(edit.frameRate);
    const [first, last] = [Math.floor(startSeconds * rate), Math.ceil(endSeconds * rate) + 1];
    const starts = Array.from({ length: last - first + 1 }, (_, index) => (first + index) / rate);
    return { starts, tolerance: EPSILON_SECONDS, holdsFrames: false };
  }
  const [clip] = edit.clips;
  const source = clip?.source;
  if (!clip || !source?.info.video) throw new KerfError("VIDEO_005", "The file has no video.");
  const packets = yield* needPackets(source, clip.startSeconds + startSeconds, clip.startSeconds + endSeconds);
  const starts = shownTimes(packets).map((pts) => secondsAt(source, pts) - clip.startSeconds);
  return { starts, tolerance: timeTolerance(source.info.video), holdsFrames: true };
}

function* frameTimesOf(edit: Edit, range: Range): Planning<FrameTimes> {
  const { starts, tolerance, holdsFrames } = yield* startsAround(edit, range);
  const durationSeconds = durationOf(edit);
  // Rounding must move a time by much less than the tolerance.
  const tidy = (seconds: number) => rounded(clamp(seconds, 0, durationSeconds), tolerance < 5e-6 ? 9 : 6);
  const frames = starts.map((start, index) => {
    const end = starts[index + 1] ?? durationSeconds;
    return {
      start_seconds: tidy(start),
      end_seconds: tidy(end),
      held: holdsFrames && end - start > HELD_FRAME_SECONDS,
    };
  });
  return {
    frames: frames.filter(
      ({ start_seconds, end_seconds }) =>
        end_seconds - start_seconds > tolerance &&
        end_seconds > range.startSeconds &&
        start_seconds <= range.endSeconds + tolerance,
    ),
    tolerance_seconds: rounded(tolerance, 9),
  };
}

/** The content of a derivative that is text. */
export function* planText(derivative: TextDerivative, edit: Edit): Planning<string> {
  if (derivative.kind === "frame_times") return JSON.stringify(yield* frameTimesOf(edit, derivative));
  const track = edit.subtitles[derivative.position];
  if (!track) throw new KerfError("VIDEO_005", "That subtitle track cannot be read.");
  return toWebVtt(yield* readCues(track));
}
