import { asNumber, type Ratio } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import { withEvents } from "../../subtitles/script.ts";
import {
  audioClipsOf,
  type Clip,
  type Edit,
  lengthOf,
  overlaps,
  placed,
  shownClips,
  sliceSpans,
  totalLength,
  type VideoStep,
} from "./edit.ts";
import { sliceAudio } from "./sounds.ts";
import { sliceSubtitles } from "./subtitle-clips.ts";
import { sliceTimes } from "./timed.ts";

// Gives the part of a timeline that lies in a range. A part holds only the steps, and so only the inputs, that it shows.

/** A cue that is this near to a clip is kept, so that rounding cannot lose it. */
const CUE_MARGIN_SECONDS = 1;

function stepWithin(step: VideoStep, clip: Clip): VideoStep[] {
  if ("during" in step && step.during) return overlaps(step.during, clip) ? [step] : [];
  if (step.kind === "text") {
    const titles = step.titles.filter(({ during }) => !during || overlaps(during, clip));
    return titles.length > 0 ? [{ ...step, titles }] : [];
  }
  if (step.kind !== "cues") return [step];
  const cueTime = (seconds: number) => step.atSeconds + (seconds - step.startSeconds) * (step.speed ?? 1);
  const near = {
    startSeconds: cueTime(clip.startSeconds) - CUE_MARGIN_SECONDS,
    endSeconds: cueTime(clip.endSeconds) + CUE_MARGIN_SECONDS,
  };
  return [{ ...step, script: withEvents(step.script, (event) => overlaps(event, near)) }];
}

export const withShownSteps = (clip: Clip): Clip => ({
  ...clip,
  steps: clip.steps.flatMap((step) => stepWithin(step, clip)),
});

export const sliceClips = (clips: Clip[], fromSeconds: number, toSeconds: number): Clip[] =>
  sliceSpans(clips, fromSeconds, toSeconds).map((clip) => withShownSteps({ ...clip, copiedPackets: undefined }));

export function sliceEdit(edit: Edit, fromSeconds: number, toSeconds: number): Edit {
  const sliced: Edit = {
    ...edit,
    clips: sliceClips(edit.clips, fromSeconds, toSeconds),
    audioTracks: edit.audioTracks.map((track) => ({
      ...track,
      clips: sliceAudio(track.clips, fromSeconds, toSeconds),
    })),
    subtitles: edit.subtitles.map((track) => sliceSubtitles(track, fromSeconds, toSeconds)),
    chapters: sliceTimes(edit.chapters, fromSeconds, toSeconds),
  };
  // What lies wholly outside the range is removed on request.
  const urls = new Set([...shownClips(sliced.clips), ...audioClipsOf(sliced)].map(({ source }) => source?.url));
  const contents = edit.contents.filter(({ kind, sourceUrl }) =>
    kind === "chapters" ? sliced.chapters.length > 0 : sourceUrl === null || urls.has(sourceUrl),
  );
  return { ...sliced, contents };
}

/** Frames of one clip at a constant rate. `first` is the number of the first of them in the sequence. */
export type ClipFrames = { clip: Clip; clipIndex: number; first: number; frameCount: number };

/** The frames of each clip that has some. Rounding the running total keeps errors from adding up. */
export function framesOfClips(clips: Clip[], rate: Ratio): ClipFrames[] {
  const frameAt = (seconds: number) => Math.round(seconds * asNumber(rate));
  let next = 0;
  return placed(clips).flatMap(({ span: clip, offsetSeconds }, clipIndex) => {
    const frameCount = Math.max(
      frameAt(offsetSeconds + lengthOf(clip)) - frameAt(offsetSeconds),
      clipIndex === 0 ? 1 : 0,
    );
    next += frameCount;
    return frameCount > 0 ? { clip, clipIndex, first: next - frameCount, frameCount } : [];
  });
}

/** A clip's frames from number `from` up to `to`. They are the same frames as in the whole clip. */
export function sliceAtRate(clip: Clip, rate: Ratio, from: number, to: number): Clip {
  const secondsOf = (frame: number) => clip.startSeconds + (frame / asNumber(rate)) * (clip.speed ?? 1);
  const gridSeconds = clip.gridSeconds ?? clip.startSeconds;
  return withShownSteps({
    ...clip,
    startSeconds: secondsOf(from),
    endSeconds: secondsOf(to),
    packets: undefined,
    gridSeconds,
  });
}

/** The part of a sequence that lies in a range of frames. Splits, segments, stills and clips are all made from this. */
export function clipsInFrames(clips: Clip[], rate: Ratio, from: number, to: number): ClipFrames[] {
  return framesOfClips(clips, rate).flatMap(({ clip, clipIndex, first, frameCount }) => {
    const [start, end] = [Math.max(0, from - first), Math.min(frameCount, to - first)];
    if (end <= start) return [];
    return { clip: sliceAtRate(clip, rate, start, end), clipIndex, first: first + start, frameCount: end - start };
  });
}

/** An open input holds a decoder and some frames, which take about 60 MB at this size. */
const LOAD_PIXELS = 1920 * 1080;
const LEAST_LOAD = 0.25;
/** The most that one FFmpeg run should have open. */
export const MAX_LOAD = 6;

/** One encoder of 1080p frames takes about 600 MB, and keeps several cores busy by itself. */
export const encodesAtOnce = ({ frameSize }: Edit) =>
  Math.max(1, Math.floor(LOAD_PIXELS / (frameSize ? frameSize.width * frameSize.height : 1)));

type Nesting = Extract<VideoStep, { clips: Clip[] }>;

/** The clips of an inset or a transition, with as many repeats as it takes to reach a time of the clip that has it. */
export function nestedClips(step: Nesting, untilSeconds: number): Clip[] {
  if (!("loops" in step && step.loops)) return step.clips;
  const count = Math.ceil((untilSeconds - step.during.startSeconds) / totalLength(step.clips));
  return Array.from({ length: count + 1 }, () => step.clips).flat();
}

/** How much a clip's inputs hold open, where a 1080p video counts as 1. */
export function loadOf({ source, steps, startSeconds, endSeconds }: Clip): number {
  const sizes = [source?.info.video ?? [], steps.flatMap((step) => ("size" in step ? step.size : []))].flat();
  const loadOfStep = (step: VideoStep) => {
    if (!("clips" in step)) return step.kind === "image" ? LEAST_LOAD : 0;
    const [from, to] = [startSeconds, Math.min(endSeconds, step.during.endSeconds)];
    const at = step.during.startSeconds;
    return sumOf(sliceClips(nestedClips(step, to), from - at, to - at), loadOf);
  };
  return (
    Math.max(LEAST_LOAD, ...sizes.map(({ width, height }) => (width * height) / LOAD_PIXELS)) + sumOf(steps, loadOfStep)
  );
}

/** Halves a clip's frames until no part has too many overlays open, as far as that helps. */
export function withinLoad(frames: ClipFrames, rate: Ratio): ClipFrames[] {
  const { clip, first, frameCount } = frames;
  const [load, half] = [loadOf(clip), frameCount >> 1];
  if (load <= MAX_LOAD || half < asNumber(rate) / 2) return [frames];
  const halves = [
    { ...frames, clip: sliceAtRate(clip, rate, 0, half), frameCount: half },
    { ...frames, clip: sliceAtRate(clip, rate, half, frameCount), first: first + half, frameCount: frameCount - half },
  ];
  return halves.some((one) => loadOf(one.clip) < load) ? halves.flatMap((one) => withinLoad(one, rate)) : [frames];
}
