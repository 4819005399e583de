import { evenSize, type Size, sameSize } from "../../contract/geometry.ts";
import { asNumber, type Ratio } from "../../contract/media.ts";
import { MS_ROUNDING_SECONDS } from "../../contract/time-ranges.ts";
import { type Command, type FfmpegPlan, joinedInput, newCommand, type Run } from "../command/ffmpeg-plan.ts";
import { hasConstantRate } from "../edit/clip-times.ts";
import { addSteps, type Clip, type Edit, EPSILON_SECONDS, lengthOf, placed } from "../edit/edit.ts";
import { clipsInFrames, framesOfClips } from "../edit/timeline.ts";
import {
  constantRateFilters,
  evenTimes,
  framesAtRate,
  needsRetiming,
  openVideo,
  retimed,
  sampleTime,
  samplingOf,
} from "./encode-clip.ts";
import { toSrgb, videoFilters, videoWarnings } from "./normalize.ts";
import { REMOVE_EXIF } from "./side-data.ts";

/** Frames taken at a fixed interval, in the edit's time. */
export type FrameSeries = { startSeconds: number; intervalSeconds: number; count: number };

/**
 * The part of a series that one run decodes, in its clip's time. `first` is the position of its first frame in the
 * series.
 */
export type FrameBatch = FrameSeries & { clip: Clip; first: number; editSeconds: number };

const SEEK_COST = 0.3;
const DECODE_COST = 0.1;
/** One process that reads every batch is fastest, but each open batch holds a decoder and its frames in memory. */
const MAX_OPEN_BATCHES = 8;
const MAX_NESTED_INTERVAL_SECONDS = 0.25;

/** Scales an edit to the size that its images should have. */
export function sizedTo(edit: Edit, size: Size): Edit {
  return edit.frameSize && sameSize(size, edit.frameSize)
    ? edit
    : addSteps(edit, evenSize(size), { kind: "scale", size: evenSize(size) });
}

/**
 * Splits a series into batches. Frames further apart than the keyframes each get their own seek, so little of a long
 * file is read. Closer frames share a batch, because separate seeks would decode the same frames repeatedly.
 */
export function batchesOf(edit: Edit, series: FrameSeries, seekToEach = false): FrameBatch[] {
  const places = placed(edit.clips);
  const batches: FrameBatch[] = [];
  for (let index = 0; index < series.count; index++) {
    const seconds = series.startSeconds + index * series.intervalSeconds;
    const place = places.findLast(({ offsetSeconds }) => offsetSeconds <= seconds + EPSILON_SECONDS);
    if (!place) continue;
    const clip = place.span;
    const previous = batches.at(-1);
    const isClose =
      series.intervalSeconds * (clip.speed ?? 1) <= Math.max(1, clip.source?.info.video?.keyframeGapSeconds ?? 1);
    // An inset or a transition is sampled as its clip is, so at long intervals its frames would be far off.
    const isExact =
      series.intervalSeconds <= MAX_NESTED_INTERVAL_SECONDS || !clip.steps.some((step) => "clips" in step);
    if (previous?.clip === clip && isClose && isExact && !seekToEach) {
      previous.count++;
      continue;
    }
    // A cut clip must not show the first frame that was cut off.
    const withinSeconds = Math.max(0, Math.min(seconds - place.offsetSeconds, lengthOf(clip) - 0.002));
    const startSeconds = clip.startSeconds + withinSeconds * (clip.speed ?? 1);
    batches.push({
      ...series,
      clip,
      startSeconds,
      editSeconds: place.offsetSeconds + withinSeconds,
      count: 1,
      first: index,
    });
  }
  return batches;
}

/** The one frame that the rendered video shows at a time. */
function renderedFrame(command: Command, edit: Edit, rate: Ratio, seconds: number): string {
  const last = framesOfClips(edit.clips, rate).at(-1);
  const frame = Math.min(
    Math.floor((seconds + MS_ROUNDING_SECONDS) * asNumber(rate)),
    last ? last.first + last.frameCount - 1 : 0,
  );
  const [shown] = clipsInFrames(edit.clips, rate, frame, frame + 1);
  if (!shown) throw new Error("The edit has no frame");
  return framesAtRate(command, edit, shown.clip, rate, 1, "sample").label;
}

function sampledFrames(
  command: Command,
  edit: Edit,
  { clip, startSeconds, intervalSeconds, count }: FrameBatch,
): string {
  const atSeconds = sampleTime(clip, startSeconds);
  // A single frame is sampled at a high rate, so that decoding stops at the very next frame.
  // An interval is rounded up, because a time just before a frame starts would show the frame before.
  const rateFor = (seconds: number): Ratio => (count === 1 ? [1000, 1] : [1e6, Math.ceil(seconds * 1e6 - 1e-3)]);
  const rate = rateFor(intervalSeconds * (clip.speed ?? 1));
  // At a variable rate a frame is on screen from its own time, however uneven that is.
  const even = hasConstantRate(clip) ? evenTimes(clip, atSeconds, startSeconds, rate) : null;
  const filters = videoFilters(command, edit, clip, {
    atSeconds,
    selectedAtSeconds: Math.min(startSeconds, clip.endSeconds),
    select: [...(even ?? []), ...constantRateFilters(rate, count, "up")],
    sampling: samplingOf(command, edit, rate, count),
  });
  const timing = needsRetiming(clip) ? retimed(rateFor(intervalSeconds)) : [];
  return command.filter(openVideo(command, clip, atSeconds, "sample"), [...filters, ...timing]);
}

/** Returns the label of the frames that are on screen at each of a batch's times. */
function batchFrames(command: Command, edit: Edit, batch: FrameBatch): string {
  const { frameRate, clips } = edit;
  const isTimeline = frameRate && (clips.length > 1 || edit.isComposed || needsRetiming(batch.clip));
  const frames =
    isTimeline && batch.count === 1
      ? renderedFrame(command, edit, frameRate, batch.editSeconds)
      : sampledFrames(command, edit, batch);
  command.plan.warnings.push(...videoWarnings([batch.clip]).filter(({ code }) => !IRRELEVANT_TO_IMAGES.has(code)));
  return command.filter(frames, REMOVE_EXIF);
}

/** The run for one batch. `finish` gets the label of the frames, and returns the options that write them out. */
export function batchRun(
  plan: FfmpegPlan,
  edit: Edit,
  batch: FrameBatch,
  finish: (command: Command, frames: string) => string[],
): Run {
  const command = newCommand(plan);
  const output = ["-fps_mode:v", "passthrough", ...finish(command, batchFrames(command, edit, batch))];
  const seconds = (batch.count - 1) * batch.intervalSeconds;
  return command.run(output, seconds, SEEK_COST + seconds * DECODE_COST);
}

/** Image formats have their own pixel formats and ranges, so these conversions are not worth a warning. */
const IRRELEVANT_TO_IMAGES = new Set(["pixel_format_converted", "range_converted"]);

/**
 * Converts the edit's colours to an image format's. Browsers show video and sRGB images with the same transfer curve.
 */
export function toImageColour(edit: Edit, pixelFormat: "rgb24" | "bgra" | "yuvj420p" | "gray"): string[] {
  const isJpeg = pixelFormat === "yuvj420p";
  return [
    ...toSrgb(edit, isJpeg ? "rgb24" : pixelFormat),
    ...(isJpeg ? ["scale=out_color_matrix=bt601:out_range=pc", "format=yuvj420p"] : []),
    "setparams=color_trc=iec61966-2-1",
  ];
}

/** Returns runs that decode the series into lossless files, and the input arguments that read those files in order. */
export function collectFrames(
  plan: FfmpegPlan,
  edit: Edit,
  allSeries: FrameSeries[],
): { runs: Run[]; input: string[] } {
  const batches = allSeries.flatMap((series) => batchesOf(edit, series));
  const chunks = batches.map((batch, index) => {
    const name = `frames${index}.nut`;
    const run = batchRun(plan, edit, batch, (_command, frames) => ["-map", frames, "-c:v", "ffvhuff", name]);
    return { name, run, seconds: batch.count * batch.intervalSeconds };
  });
  return { runs: chunks.map((chunk) => chunk.run), input: joinedInput(plan, chunks) };
}

/** Returns the label of all the series' frames, in order, and the runs that must come before the command. */
export function joinFrames(command: Command, edit: Edit, allSeries: FrameSeries[]): { label: string; before: Run[] } {
  const batches = allSeries.flatMap((series) => batchesOf(edit, series));
  if (batches.length <= MAX_OPEN_BATCHES) {
    const labels = batches.map((batch) => batchFrames(command, edit, batch));
    return { label: command.filter(labels.join(""), [`concat=n=${batches.length}`]), before: [] };
  }
  const { runs, input } = collectFrames(command.plan, edit, allSeries);
  return { label: `[${command.input(input)}:v]`, before: runs };
}

/** Filters that retime collected frames to play one after another at this frame rate. */
export function playAt(fps: number): string[] {
  return [`settb=1000/${Math.round(fps * 1000)}`, "setpts=N", `fps=${fps}:eof_action=pass`];
}
