import { asNumber, type Ratio, type VideoInfo } from "../contract/media.ts";
import { rounded, sumOf } from "../contract/numbers.ts";
import type { RawPacket } from "./ffprobe.ts";

/** A video packet with its presentation timestamp, in ticks. Lists of packets are in decode order. */
export type Packet = { pts: number; keyframe: boolean; hidden: boolean };

/** A frame that is shown for longer than this is held, as a slide is. Ten frames a second is still motion. */
export const HELD_FRAME_SECONDS = 0.105;

const hasPresentationTimes = (packets: RawPacket[]) => packets.every((packet) => packet.pts !== null);

/**
 * Assigns each packet a presentation timestamp. When a stream has none, FFmpeg uses the decode timestamp of the packet
 * that makes the decoder output the frame, which is `reorderDepth` packets later.
 */
export function timePackets(packets: RawPacket[], trustPts: boolean, reorderDepth: number): Packet[] {
  let next = 0;
  return packets.map(({ pts, dts, duration, keyframe, hidden }) => {
    const decodeTime = dts ?? next;
    next = decodeTime + duration;
    return { pts: trustPts && pts !== null ? pts : decodeTime + reorderDepth * duration, keyframe, hidden };
  });
}

export function shownTimes(packets: Packet[]): number[] {
  const times = packets.filter((packet) => !packet.hidden).map((packet) => packet.pts);
  return [...new Set(times)].sort((a, b) => a - b);
}

const largest = (values: number[]) => values.reduce((a, b) => Math.max(a, b), 0);
const gapsBetween = (times: number[]) => times.slice(1).map((time, index) => time - (times[index] ?? time));

const averageFpsOf = (times: number[]) => (times.length - 1) / (times.at(-1) ?? 0);
const asRate = (fps: number): Ratio => [Math.max(1, Math.round(fps * 1000)), 1000];

/**
 * The constant rate from which no frame is further than both limits, if there is one. An integer or NTSC rate is
 * preferred. `times` are in seconds from the first frame.
 */
export function rateFitting(times: number[], within: { seconds: number; frames: number }): Ratio | undefined {
  const average = averageFpsOf(times);
  const candidates: Ratio[] = [[Math.round(average), 1], [Math.round(average * 1.001) * 1000, 1001], asRate(average)];
  const toleranceSeconds = Math.min(within.seconds, within.frames / average);
  return candidates.find(
    ([frames, seconds]) =>
      frames > 0 && times.every((time, index) => Math.abs(time - (index * seconds) / frames) <= toleranceSeconds),
  );
}

/** Finds the frame rate, and whether it is constant. */
export function measureRate(times: number[], tickSeconds: number): { frameRate: Ratio; constantRate: boolean } {
  if (!times.at(-1)) return { frameRate: [25, 1], constantRate: true };
  // Matroska rounds times to a millisecond, so a frame may be up to a tick off the grid.
  const constant = rateFitting(times, { seconds: tickSeconds * 1.01, frames: 0.25 });
  return { frameRate: constant ?? asRate(averageFpsOf(times)), constantRate: constant !== undefined };
}

/** The rate at which most frames follow one another. The average of the usual gaps makes up for their rounding. */
function usualFpsOf(gaps: number[], medianSeconds: number): number {
  const usual = gaps.filter((gap) => Math.abs(gap - medianSeconds) < medianSeconds * 0.6);
  return rounded(usual.length / sumOf(usual, (gap) => gap), 2);
}

/** How far the times of the packets that an edit list hides between two edits are from the last that was shown. */
function hiddenMiddleTicks(packets: Packet[], first: number, last: number): number {
  const lastShown = packets.findLastIndex(({ hidden }) => !hidden);
  let [shownPts, farthest, isBetween] = [-Infinity, 0, false];
  for (const { pts, hidden } of packets.slice(0, lastShown)) {
    if (!hidden) shownPts = Math.max(shownPts, pts);
    if (!hidden || shownPts === -Infinity) continue;
    isBetween ||= pts >= first && pts <= last;
    farthest = Math.max(farthest, Math.abs(pts - shownPts), 1);
  }
  return isBetween ? farthest : 0;
}

type StreamTiming = {
  timeBase: Ratio;
  reorderDepth: number;
  /** Where the container says that the stream ends. Undefined for formats that do not declare this reliably. */
  declaredEndSeconds: number | undefined;
  /** Where the whole file ends, if its header says so. */
  fileEndSeconds?: number | undefined;
  /** Whether a seek lands on a keyframe. In transport streams and program streams it may land on any frame. */
  indexed: boolean;
};

export function measureTiming(raw: RawPacket[], stream: StreamTiming) {
  const { timeBase, reorderDepth, declaredEndSeconds, fileEndSeconds = Infinity, indexed } = stream;
  const tickSeconds = timeBase[0] / timeBase[1];
  const trustPts = hasPresentationTimes(raw);
  const packets = timePackets(raw, trustPts, reorderDepth);
  // A recording may start in the middle of a GOP. The frames before the first keyframe cannot be decoded.
  const firstKeyframe = packets.find((packet) => packet.keyframe)?.pts ?? -Infinity;
  const shown = shownTimes(packets).filter((pts) => pts >= firstKeyframe);
  const originTicks = shown[0] ?? 0;
  const toSeconds = (pts: number) => (pts - originTicks) * tickSeconds;
  const times = shown.map(toSeconds);
  const gaps = gapsBetween(times);
  const lastFrameSeconds = times.at(-1) ?? 0;
  const originSeconds = originTicks * tickSeconds;

  const rate = measureRate(times, tickSeconds);
  const medianSeconds = gaps.toSorted((a, b) => a - b)[gaps.length >> 1] ?? 0;
  const typicalFrameSeconds = rate.constantRate ? 1 / asNumber(rate.frameRate) : medianSeconds;
  const packetSeconds = (raw[packets.findIndex(({ pts }) => pts === shown.at(-1))]?.duration ?? 0) * tickSeconds;
  const declaredSeconds = (declaredEndSeconds ?? 0) - originSeconds - lastFrameSeconds;
  const isHeld = typicalFrameSeconds > HELD_FRAME_SECONDS;
  const roomSeconds = fileEndSeconds - originSeconds - lastFrameSeconds;
  const guessedSeconds = Math.min(
    Math.max(packetSeconds, typicalFrameSeconds),
    isHeld && roomSeconds > tickSeconds ? roomSeconds : Infinity,
  );
  const lastFrameDurationSeconds = declaredSeconds > tickSeconds ? declaredSeconds : guessedSeconds;
  const endsOnGrid = isHeld
    ? Math.abs(lastFrameDurationSeconds - typicalFrameSeconds) < HELD_FRAME_SECONDS / 2
    : lastFrameDurationSeconds < typicalFrameSeconds * 1.5;
  const constantRate = rate.constantRate && endsOnGrid;
  const durationSeconds = constantRate
    ? shown.length * typicalFrameSeconds
    : lastFrameSeconds + lastFrameDurationSeconds;

  const keyframeSeconds = packets.filter((packet) => packet.keyframe).map((packet) => toSeconds(packet.pts));
  const keyframeGapSeconds = largest(gapsBetween([...keyframeSeconds, durationSeconds])) || durationSeconds;
  const delays = raw.flatMap(({ dts, keyframe }, index) =>
    keyframe && dts !== null ? [(packets[index]?.pts ?? 0) - dts] : [],
  );
  // An index lists keyframes by DTS, and FFmpeg corrects a seek by the first keyframe's delay (PTS minus DTS). Later
  // keyframes have longer delays in open GOPs, and the seek margin must cover the difference.
  const correctedTicks = indexed && trustPts && constantRate ? Math.min(delays[0] ?? 0, delays.at(-1) ?? 0) : 0;
  const lateDecodeTicks = largest(raw.map(({ pts, dts }) => (pts === null || dts === null ? 0 : dts - pts)));
  const hiddenMiddleSeconds = hiddenMiddleTicks(packets, originTicks, shown.at(-1) ?? 0) * tickSeconds;

  const timing = {
    frameRate: rate.frameRate,
    constantRate,
    ...(!constantRate && medianSeconds > 0 && { usualFps: usualFpsOf(gaps, medianSeconds) }),
    frameCount: shown.length,
    hidesStart: packets.some(({ pts }) => pts < originTicks),
    hiddenEndSeconds: largest(packets.map(({ pts }) => toSeconds(pts) - lastFrameSeconds)),
    ...(hiddenMiddleSeconds > 0 && { hiddenMiddleSeconds }),
    timeBase,
    durationSeconds,
    lastFrameSeconds,
    longestFrameSeconds: Math.max(largest(gaps), durationSeconds - lastFrameSeconds),
    keyframeGapSeconds,
    seekMarginSeconds:
      Math.max(0, largest(delays) - correctedTicks) * tickSeconds + (indexed ? 0 : keyframeGapSeconds + 1),
    reorderDepth,
    hasPresentationTimes: trustPts,
    ...(lateDecodeTicks > 0 && { lateDecodeTicks }),
  } satisfies Partial<VideoInfo>;
  return { timing, originSeconds, keyframeSeconds };
}
