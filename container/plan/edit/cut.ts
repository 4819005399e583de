import { KerfError } from "../../contract/errors.ts";
import { asNumber } from "../../contract/media.ts";
import { MS_ROUNDING_SECONDS, type TimeRange } from "../../contract/time-ranges.ts";
import type { Transition } from "../../contract/timeline-fields.ts";
import { formatSeconds } from "../../contract/values.ts";
import { HELD_FRAME_SECONDS, shownTimes } from "../../probe/timing.ts";
import { secondsAt, timeTolerance } from "../command/input.ts";
import { hasConstantRate } from "./clip-times.ts";
import { durationOf, type Edit, EPSILON_SECONDS } from "./edit.ts";
import { atConstantRate } from "./frame-rates.ts";
import { needPackets, type Planning } from "./needs.ts";
import { sequenceOf } from "./sequence.ts";
import { sliceEdit } from "./timeline.ts";

/**
 * Keeps the time from start to end. In moving video the cut moves forward to the next frame's start, and inside a held
 * frame it stays where it is. Audio, subtitles and chapters are cut at the same two instants, so they stay in sync.
 */
export function* cut(edit: Edit, startSeconds: number, wantedEndSeconds: number): Planning<Edit> {
  const durationSeconds = durationOf(edit);
  const endSeconds = Math.min(wantedEndSeconds, durationSeconds);
  if (startSeconds === 0 && endSeconds > durationSeconds - EPSILON_SECONDS) return edit;

  if (edit.frameRate) {
    const rate = asNumber(edit.frameRate);
    const onGrid = (seconds: number) => Math.min(Math.ceil((seconds - EPSILON_SECONDS) * rate) / rate, durationSeconds);
    const [from, to] = [onGrid(startSeconds), onGrid(endSeconds)];
    // A range that lies inside one frame gives that frame.
    return sliceEdit(edit, to > from ? from : Math.floor(startSeconds * rate) / rate, to);
  }

  // An edit with no frame rate of its own has a single clip, or only audio.
  const [clip] = edit.clips;
  const source = clip?.source;
  const video = source?.info.video;
  if (!clip || !source || !video) return sliceEdit(edit, startSeconds, endSeconds);
  const [wantedFrom, wantedTo] = [clip.startSeconds + startSeconds, clip.startSeconds + endSeconds];
  const packets = clip.packets ?? (yield* needPackets(source, wantedFrom, wantedTo));
  const starts = shownTimes(packets).map((pts) => secondsAt(source, pts));
  const tolerance = timeTolerance(video);

  /** The edge of a frame at or just after this time. Null if the time is inside a held frame. */
  function edgeAt(seconds: number): number | null {
    const next = starts.find((start) => start + tolerance >= seconds);
    const previous = starts.findLast((start) => start + tolerance < seconds) ?? Infinity;
    // The last frame stays on screen for as long as the audio goes on.
    const edge = next ?? source?.info.durationSeconds ?? seconds;
    return edge - seconds <= tolerance || edge - previous <= HELD_FRAME_SECONDS ? edge : null;
  }

  const [startEdge, endEdge] = [edgeAt(wantedFrom), edgeAt(wantedTo)];
  const toSeconds = Math.min(Math.max(endEdge ?? wantedTo, wantedTo), clip.endSeconds);
  const hasOwnFrame = startEdge !== null && startEdge < wantedTo - tolerance;
  if (!hasOwnFrame && !starts.some((start) => start <= wantedFrom)) {
    throw new KerfError(
      "VIDEO_006",
      `No frame is shown at ${formatSeconds(startSeconds)}, so the result would be empty.`,
    );
  }
  const fromSeconds = hasOwnFrame ? startEdge : wantedFrom;
  const endsInFrame = endEdge === null || (clip.cutsFrame && toSeconds === clip.endSeconds);
  const cutsFrame = !hasOwnFrame || Boolean(endsInFrame);
  const sliced = sliceEdit(edit, fromSeconds - clip.startSeconds, toSeconds - clip.startSeconds);
  return { ...sliced, clips: sliced.clips.map((part) => ({ ...part, packets, cutsFrame })) };
}

/** The first frame's start at or after a time. Audio and video with a variable rate have no such grid. */
export function nextFrameAt({ frameRate, clips: [clip] }: Edit, seconds: number): number {
  const rate = frameRate ?? (clip && hasConstantRate(clip) ? clip.source?.info.video?.frameRate : undefined);
  return rate ? Math.max(0, Math.ceil((seconds - MS_ROUNDING_SECONDS) * asNumber(rate))) / asNumber(rate) : seconds;
}

/** Keeps several ranges, in this order. Each is moved to frames as one trim is. Nothing is read, however many there are. */
export function* cutRanges(whole: Edit, ranges: TimeRange[], transition?: Transition): Planning<Edit> {
  const [only] = ranges;
  if (only && ranges.length === 1) return yield* cut(whole, ...only);
  const edit = atConstantRate(whole);
  const parts = ranges.flatMap(([start, end]) => {
    const [from, to] = [nextFrameAt(edit, start), Math.min(nextFrameAt(edit, end), durationOf(edit))];
    return to > from + EPSILON_SECONDS ? { part: sliceEdit(edit, from, to), transition } : [];
  });
  if (parts.length === 0) throw new KerfError("VIDEO_006", "No frame starts in any of the ranges that are left.");
  const mayCopyRanges = !whole.frameRate || whole.mayCopyRanges;
  return sequenceOf({ ...edit, mayCopyRanges }, parts, { isCut: true });
}
