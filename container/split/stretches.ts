import type { Ratio } from "../contract/media.ts";
import { type Clip, type Edit, lengthOf, type Source } from "../plan/edit.ts";
import { clipTimes } from "../plan/encode-clip.ts";
import { asNumber, secondsAt } from "../plan/input.ts";
import { type Piece, slicePiece, steadyPieces, timedClip } from "../plan/pieces.ts";
import type { Survey } from "../plan/survey.ts";
import type { Packet } from "../probe/timing.ts";
import type { Rough, Stretch } from "./assignments.ts";

// Where an edit's picture is divided. Nothing here reads more of the source than the stretch in hand.

/** A cut may move by this share of a piece to reach a keyframe, which is often a change of scene too. */
const REACH_SHARE = 1 / 8;

export const stretchOf = ({ clip, clipIndex, offsetSeconds, frameCount }: Piece): Stretch => ({
  ...{ clipIndex, startSeconds: clip.startSeconds, endSeconds: clip.endSeconds, offsetSeconds, frameCount },
});

/** `count` ranges that are as equal as whole numbers allow. */
export function equalRanges(total: number, count: number): [number, number][] {
  const edge = (index: number) => Math.round((total * index) / count);
  return Array.from({ length: count }, (_, index): [number, number] => [edge(index), edge(index + 1)]).filter(
    ([from, to]) => to > from,
  );
}

/** Each whole piece divided by its share of `count`, and at least once. */
export function divideEqually(
  wholes: Piece[],
  totalSeconds: number,
  count: number,
): { whole: Piece; ranges: [number, number][] }[] {
  return wholes.map((whole) => ({
    whole,
    ranges: equalRanges(whole.frameCount, Math.max(1, Math.round((count * whole.seconds) / totalSeconds))),
  }));
}

/** At a steady rate the frames are known without looking. Otherwise each piece finds its own ends. */
export function divide(edit: Edit, rate: Ratio | null, totalSeconds: number, count: number): (Stretch | Rough)[] {
  if (rate)
    return divideEqually(steadyPieces(edit, rate), totalSeconds, count).flatMap(({ whole, ranges }) =>
      slicePiece(whole, ranges).map(stretchOf),
    );
  const clip = timedClip(edit);
  const seconds = lengthOf(clip) / count;
  const reachSeconds = Math.min(seconds * REACH_SHARE, clip.video.keyframeGapSeconds / 2);
  const edge = (index: number) => (index === count ? clip.endSeconds : clip.startSeconds + index * seconds);
  return Array.from({ length: count }, (_, index) => ({
    startSeconds: edge(index),
    endSeconds: edge(index + 1),
    reachSeconds,
  }));
}

/** The time of the frame that a cut near `seconds` comes before. The pieces on both sides of it find the same one. */
function cutNear(clip: Clip & { source: Source }, seconds: number, reachSeconds: number, survey: Survey): number {
  if (seconds <= clip.startSeconds || seconds >= clip.endSeconds) return seconds;
  const packets = clip.packets ?? survey.packets(clip.source, seconds - reachSeconds, seconds + reachSeconds);
  const timesOf = (some: Packet[]) =>
    some.filter(({ hidden }) => !hidden).map(({ pts }) => secondsAt(clip.source, pts));
  const nearest = (times: number[]) => times.sort((a, b) => Math.abs(a - seconds) - Math.abs(b - seconds) || a - b)[0];
  const keyframe = nearest(
    timesOf(packets.filter((packet) => packet.keyframe)).filter((time) => Math.abs(time - seconds) <= reachSeconds),
  );
  return Math.min(keyframe ?? nearest(timesOf(packets).filter((time) => time >= seconds)) ?? Infinity, clip.endSeconds);
}

/** At a constant rate the packets follow from the first, which spares reading the stretch twice. */
function packetsOf(
  clip: ReturnType<typeof timedClip>,
  startSeconds: number,
  endSeconds: number,
  survey: Survey,
): Packet[] {
  const { source, video } = clip;
  if (!video.constantRate) return survey.packets(source, startSeconds, endSeconds);
  const tickSeconds = asNumber(video.timeBase);
  const frameTicks = 1 / asNumber(video.frameRate) / tickSeconds;
  const first = Math.round((startSeconds + source.info.originSeconds) / tickSeconds);
  const frameAt = (seconds: number) =>
    seconds >= video.durationSeconds ? video.frameCount : Math.round(seconds * asNumber(video.frameRate));
  const count = frameAt(endSeconds) - frameAt(startSeconds);
  // A stored time may be a tick or two off the grid, so the last is put late enough to be kept.
  const slack = (frame: number) => (frame > 0 && frame === count - 1 ? Math.floor(frameTicks * 0.45) : 0);
  return Array.from({ length: count }, (_, frame) => ({
    pts: first + Math.round(frame * frameTicks) + slack(frame),
    keyframe: false,
    hidden: false,
  }));
}

/** The piece that a stretch stands for. One that falls in a pause of a screen recording may have no frames. */
export function pieceOf(edit: Edit, rate: Ratio | null, stretch: Stretch | Rough, survey: Survey): Piece {
  if (rate && "clipIndex" in stretch) {
    const { clipIndex, startSeconds, endSeconds, ...place } = stretch;
    const clip = edit.clips[clipIndex];
    if (!clip) throw new Error("A stretch names no clip");
    return {
      ...place,
      clipIndex,
      rate,
      clip: { ...clip, startSeconds, endSeconds, gridSeconds: clip.startSeconds },
      seconds: endSeconds - startSeconds,
    };
  }
  const whole = timedClip(edit);
  const exact = (seconds: number) =>
    "reachSeconds" in stretch ? cutNear(whole, seconds, stretch.reachSeconds, survey) : seconds;
  const [startSeconds, endSeconds] = [exact(stretch.startSeconds), exact(stretch.endSeconds)];
  const clip = {
    ...whole,
    startSeconds,
    endSeconds,
    packets: whole.packets ?? packetsOf(whole, startSeconds, endSeconds, survey),
  };
  const place = {
    offsetSeconds: startSeconds - whole.startSeconds,
    seconds: lengthOf(clip),
    frameCount: clipTimes(clip).length,
  };
  return { ...place, clipIndex: 0, rate: null, clip };
}
