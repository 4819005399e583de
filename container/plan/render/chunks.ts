import { asNumber, type Ratio } from "../../contract/media.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import { secondsAt } from "../command/input.ts";
import { clipTimes, videoEndOf } from "../edit/clip-times.ts";
import { type Clip, type Edit, lengthOf } from "../edit/edit.ts";
import { needPackets, type Planning } from "../edit/needs.ts";
import { type Frames, frameCountsAtRate, framesAsTimed, framesAtRate } from "./encode-clip.ts";

/**
 * Consecutive frames of one clip. Chunks can be encoded separately, in any order and at any CRF, and joined by copying.
 */
export type Chunk = {
  clip: Clip;
  /** The position of the chunk's clip in the edit. */
  clipIndex: number;
  /** Null keeps the source's own timestamps. */
  rate: Ratio | null;
  /** Where the chunk starts in the result. */
  offsetSeconds: number;
  seconds: number;
  frameCount: number;
};

/** An edit's video at a constant frame rate, as one chunk for each clip. */
export function constantRateChunks(edit: Edit, rate: Ratio): Chunk[] {
  let frames = 0;
  return frameCountsAtRate(edit, rate).map(({ clip, frameCount }) => {
    const offsetSeconds = frames / asNumber(rate);
    frames += frameCount;
    return {
      clip,
      clipIndex: edit.clips.indexOf(clip),
      rate,
      offsetSeconds,
      seconds: frameCount / asNumber(rate),
      frameCount,
    };
  });
}

/** Returns the only clip of an edit that keeps its source's timestamps. The clip ends where its video stream ends. */
export function timedClip({ clips: [only] }: Edit) {
  const source = only?.source;
  const video = source?.info.video;
  if (!only || !source || !video) throw new Error("There is no video to divide");
  return { ...only, source, video, endSeconds: videoEndOf(only) };
}

/** An edit's video, as one chunk for each clip. */
export function* wholeChunks(edit: Edit, rate: Ratio | null): Planning<Chunk[]> {
  if (rate) return constantRateChunks(edit, rate);
  const only = timedClip(edit);
  const clip = {
    ...only,
    packets: only.packets ?? (yield* needPackets(only.source, only.startSeconds, only.endSeconds)),
  };
  return [{ clip, clipIndex: 0, rate, offsetSeconds: 0, seconds: lengthOf(clip), frameCount: clipTimes(clip).length }];
}

/** Slices a chunk into the given ranges of frame numbers. Each range includes `from` and excludes `to`. */
export function sliceChunk(chunk: Chunk, ranges: [from: number, to: number][]): Chunk[] {
  const { clip, clipIndex, rate } = chunk;
  const times = clipTimes(clip);
  const secondsOf = (frame: number) => {
    if (rate) return clip.startSeconds + frame / asNumber(rate);
    const pts = times[frame];
    return pts === undefined || !clip.source
      ? clip.endSeconds
      : Math.max(clip.startSeconds, secondsAt(clip.source, pts));
  };
  return ranges.map(([from, to]) => {
    const span = { startSeconds: secondsOf(from), endSeconds: secondsOf(to) };
    const [first = -Infinity, next = Infinity] = [times[from], times[to]];
    const packets = rate ? undefined : clip.packets?.filter(({ pts }) => pts >= first && pts < next);
    return {
      clip: { ...clip, ...span, packets, gridSeconds: clip.gridSeconds ?? clip.startSeconds },
      clipIndex,
      rate,
      offsetSeconds: chunk.offsetSeconds + span.startSeconds - clip.startSeconds,
      seconds: span.endSeconds - span.startSeconds,
      frameCount: to - from,
    };
  });
}

/** The frames in [from, to) of an edit's video at a constant frame rate, as one chunk for each clip that has some. */
export function chunksInRange(edit: Edit, rate: Ratio, from: number, to: number): Chunk[] {
  return constantRateChunks(edit, rate).flatMap((whole) => {
    const first = Math.round(whole.offsetSeconds * asNumber(rate));
    const range: [number, number] = [Math.max(0, from - first), Math.min(whole.frameCount, to - first)];
    return range[1] > range[0] ? sliceChunk(whole, [range]) : [];
  });
}

/** The chunk's frames after the edit's filters, starting at timestamp 0. */
export function framesOfChunk(command: Command, edit: Edit, { clip, rate, frameCount }: Chunk): Frames {
  if (rate) return framesAtRate(command, edit, clip, rate, frameCount, "chunk");
  return framesAsTimed(command, edit, clip, "chunk");
}
