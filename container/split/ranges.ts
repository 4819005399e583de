import { KerfError } from "../contract/errors.ts";
import { asNumber, type Ratio } from "../contract/media.ts";
import { clamp } from "../contract/numbers.ts";
import { secondsAt } from "../plan/command/input.ts";
import { clipTimes } from "../plan/edit/clip-times.ts";
import { durationOf, type Edit, lengthOf } from "../plan/edit/edit.ts";
import { needPackets, type Planning } from "../plan/edit/needs.ts";
import { type Chunk, constantRateChunks, sliceChunk, timedClip } from "../plan/render/chunks.ts";
import type { Packet } from "../probe/timing.ts";
import type { ApproximateCut, ApproximateRange, FrameRange } from "./chunk-spec.ts";
import { type Sizing, shareBefore } from "./sizing.ts";

// Divides an edit's video into chunks. Finding a chunk's frames reads only that chunk's part of the source.

/**
 * To reach a keyframe, a cut may move by this share of the shorter neighbouring chunk, so it never passes the next cut.
 * The image changes at a source keyframe anyway, which roughly halves the cost of the chunk's own keyframe.
 */
const REACH_SHARE = 0.4;

type TimedClip = ReturnType<typeof timedClip>;

export const frameRangeOf = ({ clip, clipIndex, offsetSeconds, frameCount }: Chunk): FrameRange => ({
  clipIndex,
  startSeconds: clip.startSeconds,
  endSeconds: clip.endSeconds,
  offsetSeconds,
  frameCount,
});

/** Divides each of `wholes` into frame ranges. Each gets its share of `count` ranges, and at least one. */
export function rangesOf(wholes: Chunk[], totalSeconds: number, count: number, taper = 0) {
  return wholes.map((whole) => {
    const length = Math.max(1, Math.round((count * whole.seconds) / totalSeconds));
    const edge = (index: number) => Math.round(whole.frameCount * shareBefore(index, length, taper));
    const ranges = Array.from({ length }, (_, index): [number, number] => [edge(index), edge(index + 1)]);
    return { whole, ranges: ranges.filter(([from, to]) => to > from) };
  });
}

/** At a constant frame rate the ranges are exact. Otherwise they are approximate, and each chunk finds its own ends. */
export function divide(edit: Edit, rate: Ratio | null, { count, taper }: Sizing): (FrameRange | ApproximateRange)[] {
  if (rate)
    return rangesOf(constantRateChunks(edit, rate), durationOf(edit), count, taper).flatMap(({ whole, ranges }) =>
      sliceChunk(whole, ranges).map(frameRangeOf),
    );
  const clip = timedClip(edit);
  const edge = (index: number) => clip.startSeconds + lengthOf(clip) * shareBefore(index, count, taper);
  const cutBefore = (index: number): ApproximateCut => {
    if (index === 0 || index === count)
      return { seconds: index ? clip.endSeconds : clip.startSeconds, reachSeconds: 0 };
    const roomSeconds = (edge(index + 1) - edge(index)) * REACH_SHARE;
    return { seconds: edge(index), reachSeconds: Math.min(roomSeconds, clip.video.keyframeGapSeconds / 2) };
  };
  return Array.from({ length: count }, (_, index) => ({ start: cutBefore(index), end: cutBefore(index + 1) }));
}

type Cut = { seconds: number; isAtKeyframe?: boolean };

/** Moves an approximate cut to the time of a frame. The chunks on both sides of the cut find the same frame. */
function* cutNear(clip: TimedClip, { seconds, reachSeconds }: ApproximateCut): Planning<Cut> {
  if (seconds <= clip.startSeconds || seconds >= clip.endSeconds) return { seconds };
  const packets = clip.packets ?? (yield* needPackets(clip.source, seconds - reachSeconds, seconds + reachSeconds));
  const timesOf = (some: Packet[]) =>
    some.filter(({ hidden }) => !hidden).map(({ pts }) => secondsAt(clip.source, pts));
  const nearest = (times: number[]) => times.sort((a, b) => Math.abs(a - seconds) - Math.abs(b - seconds) || a - b)[0];
  const keyframes = timesOf(packets.filter((packet) => packet.keyframe));
  const keyframe = nearest(keyframes.filter((time) => Math.abs(time - seconds) <= reachSeconds));
  const frame = keyframe ?? nearest(timesOf(packets).filter((time) => time >= seconds)) ?? Infinity;
  // A demuxer that seeks by decode time could land on another keyframe just after this frame.
  const isCrowded = keyframes.some((time) => time > frame && time <= frame + 2 * clip.video.seekMarginSeconds);
  const within = clamp(frame, clip.startSeconds, clip.endSeconds);
  return { seconds: within, isAtKeyframe: within === keyframe && !isCrowded };
}

/** At a constant frame rate the packets' times can be computed, which avoids reading the range twice. */
function constantRatePackets({ source, video }: TimedClip, startSeconds: number, endSeconds: number): Packet[] {
  const tickSeconds = asNumber(video.timeBase);
  const frameTicks = 1 / asNumber(video.frameRate) / tickSeconds;
  const first = Math.round((startSeconds + source.info.originSeconds) / tickSeconds);
  const frameAt = (seconds: number) =>
    seconds >= video.durationSeconds ? video.frameCount : Math.round(seconds * asNumber(video.frameRate));
  const count = frameAt(endSeconds) - frameAt(startSeconds);
  // A stored time may be a tick or two off the grid, so the last time is made late enough to include its frame.
  const slack = (frame: number) => (frame > 0 && frame === count - 1 ? Math.floor(frameTicks * 0.45) : 0);
  return Array.from({ length: count }, (_, frame) => ({
    pts: first + Math.round(frame * frameTicks) + slack(frame),
    keyframe: false,
    hidden: false,
  }));
}

/** Finds the frames of a range. A range that falls in a pause of a screen recording may have no frames. */
export function* chunkOf(edit: Edit, rate: Ratio | null, range: FrameRange | ApproximateRange): Planning<Chunk> {
  if (rate && "clipIndex" in range) {
    const { clipIndex, startSeconds, endSeconds, ...place } = range;
    const clip = edit.clips[clipIndex];
    if (!clip) throw new KerfError("PROC_008", "Two encoders planned the job differently.");
    return {
      ...place,
      clipIndex,
      rate,
      clip: { ...clip, startSeconds, endSeconds, gridSeconds: clip.startSeconds },
      seconds: place.frameCount / asNumber(rate),
    };
  }
  const timed = timedClip(edit);
  const isApproximate = "start" in range;
  const [from, to] = isApproximate
    ? [range.start.seconds - range.start.reachSeconds, range.end.seconds + range.end.reachSeconds]
    : [range.startSeconds, range.endSeconds];
  // At a variable frame rate all the range's packets must be read, and the same read serves to find both ends.
  const whole =
    timed.packets || timed.video.constantRate
      ? timed
      : { ...timed, packets: yield* needPackets(timed.source, from, to) };
  const { seconds: startSeconds, isAtKeyframe }: Cut = isApproximate
    ? yield* cutNear(whole, range.start)
    : { seconds: from };
  const endSeconds = isApproximate ? (yield* cutNear(whole, range.end)).seconds : to;
  const clip = {
    ...whole,
    startSeconds,
    endSeconds,
    startsAtKeyframe: isAtKeyframe,
    packets: whole.packets ?? constantRatePackets(whole, startSeconds, endSeconds),
  };
  const place = {
    offsetSeconds: startSeconds - whole.startSeconds,
    seconds: lengthOf(clip),
    frameCount: clipTimes(clip).length,
  };
  return { ...place, clipIndex: 0, rate: null, clip };
}
