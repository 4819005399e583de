import { asNumber, type Ratio, type VideoInfo } from "../contract/media.ts";
import type { RawPacket } from "./ffprobe.ts";

/** A video packet with the time it is shown at, in ticks. Lists of them are in decode order. */
export type Packet = { pts: number; keyframe: boolean; hidden: boolean };

export const hasPresentationTimes = (packets: RawPacket[]) => packets.every((packet) => packet.pts !== null);

/** Without presentation times, FFmpeg shows each frame at the decode time of the packet that pushed it out. */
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

/** The usual rate nearest the average, and whether every frame is on its grid. Times are seconds from the first. */
export function measureRate(times: number[], tickSeconds: number): { frameRate: Ratio; constantRate: boolean } {
  const span = times.at(-1) ?? 0;
  if (span === 0) return { frameRate: [25, 1], constantRate: true };
  const average = (times.length - 1) / span;
  const measured: Ratio = [Math.max(1, Math.round(average * 1000)), 1000];
  const candidates: Ratio[] = [[Math.round(average), 1], [Math.round(average * 1.001) * 1000, 1001], measured];
  // Matroska rounds times to a millisecond, so a frame may be up to a tick off the grid.
  const toleranceSeconds = Math.min(tickSeconds * 1.01, 0.25 / average);
  const constant = candidates.find(
    ([frames, seconds]) =>
      frames > 0 && times.every((time, index) => Math.abs(time - (index * seconds) / frames) <= toleranceSeconds),
  );
  return { frameRate: constant ?? measured, constantRate: constant !== undefined };
}

type Clock = {
  timeBase: Ratio;
  reorderDepth: number;
  /** Where the container says the stream ends, when it can be believed. */
  declaredEndSeconds: number | undefined;
  /** Whether seeking lands on a keyframe. In transport and program streams it lands anywhere. */
  indexed: boolean;
};

export function measureTiming(raw: RawPacket[], { timeBase, reorderDepth, declaredEndSeconds, indexed }: Clock) {
  const tickSeconds = timeBase[0] / timeBase[1];
  const trustPts = hasPresentationTimes(raw);
  const packets = timePackets(raw, trustPts, reorderDepth);
  // A recording may begin in the middle of a group of pictures, whose frames cannot be decoded.
  const firstKeyframe = packets.find((packet) => packet.keyframe)?.pts ?? -Infinity;
  const shown = shownTimes(packets).filter((pts) => pts >= firstKeyframe);
  const originTicks = shown[0] ?? 0;
  const toSeconds = (pts: number) => (pts - originTicks) * tickSeconds;
  const times = shown.map(toSeconds);
  const gaps = gapsBetween(times);
  const lastFrameSeconds = times.at(-1) ?? 0;
  const originSeconds = originTicks * tickSeconds;

  const rate = measureRate(times, tickSeconds);
  const usualSeconds = rate.constantRate
    ? 1 / asNumber(rate.frameRate)
    : (gaps.toSorted((a, b) => a - b)[gaps.length >> 1] ?? 0);
  const packetSeconds = (raw[packets.findIndex(({ pts }) => pts === shown.at(-1))]?.duration ?? 0) * tickSeconds;
  const declaredSeconds = (declaredEndSeconds ?? 0) - originSeconds - lastFrameSeconds;
  const heldSeconds = declaredSeconds > tickSeconds ? declaredSeconds : Math.max(packetSeconds, usualSeconds);
  const constantRate = rate.constantRate && heldSeconds < usualSeconds * 1.5;
  const durationSeconds = constantRate ? shown.length * usualSeconds : lastFrameSeconds + heldSeconds;

  const keyframeSeconds = packets.filter((packet) => packet.keyframe).map((packet) => toSeconds(packet.pts));
  const keyframeGapSeconds = largest(gapsBetween([...keyframeSeconds, durationSeconds])) || durationSeconds;
  const delays = raw.flatMap(({ dts, keyframe }, index) =>
    keyframe && dts !== null ? [(packets[index]?.pts ?? 0) - dts] : [],
  );
  // An index lists keyframes by decode time, which FFmpeg corrects by the first one's delay. Open GOPs have longer ones.
  const correctedTicks = indexed && trustPts && constantRate ? Math.min(delays[0] ?? 0, delays.at(-1) ?? 0) : 0;
  const lateDecodeTicks = largest(raw.map(({ pts, dts }) => (pts === null || dts === null ? 0 : dts - pts)));

  const timing = {
    frameRate: rate.frameRate,
    constantRate,
    frameCount: shown.length,
    hidesStart: packets.some(({ pts }) => pts < originTicks),
    hiddenEndSeconds: largest(packets.map(({ pts }) => toSeconds(pts) - lastFrameSeconds)),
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
