import { asNumber, type Ratio } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import { addFileName, type Command, joinedInput, newCommand } from "../command/ffmpeg-plan.ts";
import { secondsAt } from "../command/input.ts";
import { clipTimes, videoEndOf } from "../edit/clip-times.ts";
import { type Clip, type Edit, lengthOf } from "../edit/edit.ts";
import { needPackets, type Planning } from "../edit/needs.ts";
import {
  type ClipFrames,
  clipsInFrames,
  framesOfClips,
  loadOf,
  MAX_LOAD,
  sliceAtRate,
  withinLoad,
} from "../edit/timeline.ts";
import { type Frames, framesAsTimed, framesAtRate, mapFrames, retimed } from "./encode-clip.ts";
import { asRendered } from "./normalize.ts";

const DECODE_COST = 0.1;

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

function asChunks(all: ClipFrames[], rate: Ratio): Chunk[] {
  return all
    .flatMap((frames) => withinLoad(frames, rate))
    .map(({ first, ...frames }) => ({
      ...{ ...frames, rate },
      offsetSeconds: first / asNumber(rate),
      seconds: frames.frameCount / asNumber(rate),
    }));
}

/** An edit's video at a constant frame rate. Each clip is one chunk, unless it has many overlays. */
export const constantRateChunks = (edit: Edit, rate: Ratio) => asChunks(framesOfClips(edit.clips, rate), rate);

/** The same for the frames in [from, to). */
export const chunksInRange = (edit: Edit, rate: Ratio, from: number, to: number) =>
  asChunks(clipsInFrames(edit.clips, rate, from, to), rate);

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
  if (rate)
    return ranges.map(([from, to]) => ({
      ...{ clipIndex, rate, clip: sliceAtRate(clip, rate, from, to), frameCount: to - from },
      offsetSeconds: chunk.offsetSeconds + from / asNumber(rate),
      seconds: (to - from) / asNumber(rate),
    }));
  const times = clipTimes(clip);
  const secondsOf = (frame: number) => {
    const pts = times[frame];
    return pts === undefined || !clip.source
      ? clip.endSeconds
      : Math.max(clip.startSeconds, secondsAt(clip.source, pts));
  };
  return ranges.map(([from, to]) => {
    const span = { startSeconds: secondsOf(from), endSeconds: secondsOf(to) };
    const [first = -Infinity, next = Infinity] = [times[from], times[to]];
    const packets = clip.packets?.filter(({ pts }) => pts >= first && pts < next);
    return {
      ...{ clipIndex, rate, clip: { ...clip, ...span, packets }, frameCount: to - from },
      offsetSeconds: chunk.offsetSeconds + span.startSeconds - clip.startSeconds,
      seconds: lengthOf(span),
    };
  });
}

/** The chunk's frames after the edit's filters, starting at timestamp 0. */
export function framesOfChunk(command: Command, edit: Edit, { clip, rate, frameCount }: Chunk): Frames {
  if (rate) return framesAtRate(command, edit, clip, rate, frameCount, "chunk");
  return framesAsTimed(command, edit, clip, "chunk");
}

/**
 * The label of these chunks' frames, in order. If they would hold too much open, earlier runs decode them into lossless
 * files, and those runs are added to the plan.
 */
export function framesOfChunks(command: Command, edit: Edit, chunks: Chunk[]): string {
  const { plan } = command;
  const [only, ...others] = chunks;
  if (only && others.length === 0) return framesOfChunk(command, edit, only).label;
  if (sumOf(chunks, ({ clip }) => loadOf(clip)) <= MAX_LOAD) {
    const labels = chunks.map((chunk) => framesOfChunk(command, edit, chunk).label);
    return command.filter(labels.join(""), [`concat=n=${labels.length}`]);
  }
  const files = chunks.map((chunk) => {
    const [decode, name] = [newCommand(plan), addFileName(plan, "nut")];
    const output = [...mapFrames(decode, edit, framesOfChunk(decode, edit, chunk)), "-c:v", "ffvhuff", name];
    return { name, seconds: chunk.seconds, run: decode.run(output, chunk.seconds, chunk.seconds * DECODE_COST) };
  });
  plan.stages.push(files.map(({ run }) => run));
  const input = command.input(joinedInput(plan, files));
  return command.filter(`[${input}:v]`, [...retimed(only?.rate ?? [25, 1]), ...asRendered(edit)]);
}
