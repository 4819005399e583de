import type { Size } from "../../contract/geometry.ts";
import { asNumber, type Ratio, type VideoInfo } from "../../contract/media.ts";
import { rounded } from "../../contract/numbers.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import {
  AUDIO_PREROLL_SECONDS,
  openAt,
  openAtKeyframe,
  type Source,
  secondsAt,
  timeTolerance,
} from "../command/input.ts";
import { clipTimes, hasConstantRate, heldSeconds, videoEndOf } from "../edit/clip-times.ts";
import { type Clip, type Edit, EPSILON_SECONDS } from "../edit/edit.ts";
import { clipsInFrames, framesOfClips } from "../edit/timeline.ts";
import { videoFilters } from "./normalize.ts";
import { mapVideo, REMOVE_CAPTIONS } from "./side-data.ts";
import type { Sampling } from "./timed-filters.ts";

/** A clip's filtered frames: their label in the filter graph, and the output options that time them. */
export type Frames = { label: string; timing: string[]; frameCount: number; seconds: number };

/** The output options that give these frames to an encoder. */
export const mapFrames = (command: Command, edit: Edit, { label, timing }: Frames) => [
  ...mapVideo(command, edit, label),
  ...timing,
];

/** To sample frames, FFmpeg can skip analysing the start of the file, because an MP4's header describes the stream. */
function openToSample(source: Source, atSeconds: number): string[] {
  const { format, video } = source.info;
  const isDescribed = /^(mp4|mov)$/.test(format) && /^h26[45]$/.test(video?.codec ?? "") && !video?.hiddenMiddleSeconds;
  return [...(isDescribed ? ["-nofind_stream_info"] : []), ...openAt(source, atSeconds)];
}

/** Why a clip is opened: for a run that also reads its audio ("encode"), for a chunk, inside another clip, or to sample frames. */
type Purpose = "encode" | "chunk" | "nested" | "sample";

function openFor(purpose: Purpose, source: Source, atSeconds: number, isAtKeyframe = false): string[] {
  if (purpose === "sample") return openToSample(source, atSeconds);
  // The source is opened with the same arguments as for its audio, so that one input serves both.
  if (purpose === "encode") return openAt(source, atSeconds, AUDIO_PREROLL_SECONDS);
  return isAtKeyframe ? openAtKeyframe(source, atSeconds) : openAt(source, atSeconds);
}

/** Returns the label of a clip's decoded video, with source time `atSeconds` at timestamp 0. */
export function openVideo(command: Command, clip: Clip, atSeconds: number, purpose: Purpose): string {
  const { source } = clip;
  if (!source?.info.video) return command.filter("", ["color=black:size=16x16"]);
  const input = openFor(purpose, source, atSeconds, clip.startsAtKeyframe);
  // Clips that are shown at different times cannot share an input, or its frames would pile up for the later one.
  return `[${command.input(input, { shared: purpose === "encode" })}:${source.info.video.index}]`;
}

/** Moves a time onto a tick of the time base, so that rounding cannot move it, and to no later than the last frame. */
export function sampleTime({ source }: Clip, seconds: number): number {
  const video = source?.info.video;
  if (!video) return seconds;
  const tick = asNumber(video.timeBase);
  return Math.floor((Math.min(seconds, video.lastFrameSeconds) + timeTolerance(video)) / tick - EPSILON_SECONDS) * tick;
}

/** Filters that give exactly `count` frames from timestamp 0. The last frame is repeated if the source runs out. */
export function constantRateFilters(rate: Ratio, count: number, round: "near" | "up"): string[] {
  return [
    `fps=${rate.join("/")}:start_time=0:round=${round}:eof_action=pass`,
    "tpad=stop_mode=clone:stop=-1",
    `trim=end_frame=${count}`,
  ];
}

/**
 * Filters that put each frame at its exact time, counted from `fromSeconds`, before the rate is lowered to `rate`. When a
 * rate is halved, every other frame lies midway between two new ones, and a timestamp's rounding would decide between
 * them. Returns null if the source's timestamps are exact, or if no frames are dropped.
 */
export function evenTimes({ source }: Clip, atSeconds: number, fromSeconds: number, rate: Ratio): string[] | null {
  const video = source?.info.video;
  if (!video || video.telecined) return null;
  const [frames, seconds] = video.constantRate ? video.frameRate : [Math.round(video.usualFps ?? 0), 1];
  const frameTicks = seconds / frames / asNumber(video.timeBase);
  const isExact = video.constantRate && Math.abs(frameTicks - Math.round(frameTicks)) < EPSILON_SECONDS;
  if (isExact || asNumber(rate) * 1.01 > frames / seconds) return null;
  const [fps, ticks] = [frames / seconds, 1000];
  const exact = Math.min(fromSeconds, video.lastFrameSeconds) * fps;
  const isAtFrame = Math.abs(Math.round(exact) - exact) / fps <= 2 * timeTolerance(video);
  const from = Math.round((isAtFrame ? Math.round(exact) : exact) * ticks);
  const frame = `round((T+${atSeconds.toFixed(9)})*${frames}/${seconds})`;
  return [`settb=${seconds}/${frames * ticks}`, `setpts=${frame}*${ticks}-${from}`];
}

/**
 * Selects the same frames for a slice as for the whole clip. Counting from the slice's start would round differently.
 */
function framesOnGrid(clip: Clip, atSeconds: number, rate: Ratio, count: number): string[] {
  const { gridSeconds = clip.startSeconds } = clip;
  const first = Math.round((clip.startSeconds - gridSeconds) * asNumber(rate));
  const even = evenTimes(clip, atSeconds, gridSeconds, rate);
  if (first === 0 || !clip.source) return [...(even ?? []), ...constantRateFilters(rate, count, "near")];
  const fpsFilter = `fps=${rate.join("/")}:eof_action=pass`;
  const asInWhole = `setpts=PTS+round(${(atSeconds - sampleTime(clip, gridSeconds)).toFixed(9)}/TB)`;
  // The second fps filter restores the frames' durations, which setpts removes.
  return [
    ...(even ?? [asInWhole]),
    fpsFilter,
    "tpad=stop_mode=clone:stop=-1",
    `trim=start_pts=${first}:end_pts=${first + count}`,
    `setpts=PTS-${first}`,
    fpsFilter,
  ];
}

export const timingArguments = ([frames, seconds]: Ratio) => [
  "-fps_mode:v",
  "vfr",
  "-enc_time_base:v",
  `${seconds}:${frames}`,
];

/** Filters that number frames afresh at a rate. The fps filter restores their durations, which setpts removes. */
export const retimed = ([frames, seconds]: Ratio) => [
  ...[`settb=${seconds}/${frames}`, "setpts=N"],
  `fps=${frames}/${seconds}:eof_action=pass`,
];

/** The rate at which a clip's source is sampled, to play at `rate` and at the clip's speed. */
const sourceRateOf = ({ speed = 1 }: Clip, [frames, seconds]: Ratio): Ratio => [frames, rounded(seconds * speed, 9)];

/** Says which frames a clip's steps get, and how a step draws clips of its own at the same times. */
export function samplingOf(command: Command, edit: Edit, rate: Ratio, count: number): Sampling {
  function framesOf(clips: Clip[], frameSize: Size, from: number, length: number): string {
    const parts = clipsInFrames(clips, rate, from, from + length);
    const [last] = parts.length > 0 ? [] : framesOfClips(clips, rate).slice(-1);
    // Rounding can ask for a frame after the last, which then stands in for it.
    if (last) return framesOf(clips, frameSize, last.first + last.frameCount - 1, length);
    const nested = { ...edit, frameSize };
    const labels = parts.map(
      ({ clip, frameCount }) => framesAtRate(command, nested, clip, rate, frameCount, "nested").label,
    );
    const exactly = ["tpad=stop_mode=clone:stop=-1", `trim=end_frame=${length}`];
    return command.filter(labels.join(""), [`concat=n=${labels.length}`, ...retimed(rate), ...exactly]);
  }
  return { rate: asNumber(rate), count, framesOf };
}

/** Whether a clip's frames leave its steps with other timestamps than the result's. */
export const needsRetiming = ({ speed = 1, steps }: Clip) =>
  speed !== 1 || steps.some((step) => "during" in step && step.during);

export function framesAtRate(
  command: Command,
  edit: Edit,
  clip: Clip,
  rate: Ratio,
  frameCount: number,
  purpose: Purpose = "encode",
): Frames {
  const [atSeconds, sourceRate] = [sampleTime(clip, clip.startSeconds), sourceRateOf(clip, rate)];
  const filters = videoFilters(command, edit, clip, {
    atSeconds,
    selectedAtSeconds: clip.startSeconds,
    select: framesOnGrid(clip, atSeconds, sourceRate, frameCount),
    sampling: samplingOf(command, edit, sourceRate, frameCount),
  });
  const label = command.filter(openVideo(command, clip, atSeconds, purpose), [
    ...filters,
    ...(clip.speed ? REMOVE_CAPTIONS : []),
    ...(needsRetiming(clip) ? retimed(rate) : []),
  ]);
  return { label, timing: timingArguments(rate), frameCount, seconds: frameCount / asNumber(rate) };
}

/** Sets the last frame's duration. Encoders guess it, and at a variable frame rate the guess can be seconds off. */
export function holdLastFrame(lastFrameSeconds: number, endSeconds: number): string[] {
  const isLast = `gte(PTS*TB\\,${(lastFrameSeconds - EPSILON_SECONDS).toFixed(7)})`;
  return ["-bsf:v", `setts=pts=PTS:dts=DTS:duration=if(${isLast}\\,${endSeconds.toFixed(6)}/TB-PTS\\,DURATION)`];
}

/** Keeps the frames with these presentation times, in a source opened at the first of them. */
export const keepTimes = (times: number[]) => `trim=start_pts=0:end_pts=${(times.at(-1) ?? 0) - (times[0] ?? 0) + 1}`;

/** Moves frames earlier by the time for which the first has already been shown. That frame stays at timestamp 0. */
export const skipHeldTime = (seconds: number) =>
  seconds > 0 ? ["settb=AVTB", `setpts=max(0\\,PTS-${Math.round(seconds * 1e6)})`] : [];

/** Sets the duration of a variable-rate clip's last frame, so that the clip ends at the right time. */
export function endingArguments(clip: Clip): string[] {
  const { source, startSeconds } = clip;
  const video = source?.info.video;
  if (!source || !video || hasConstantRate(clip)) return [];
  const lastSeconds = clip.packets
    ? secondsAt(source, clipTimes(clip).at(-1) ?? 0) - startSeconds
    : video.lastFrameSeconds;
  // Inside a held frame the clip may start between two ticks, and the frames' times are then rounded.
  const roundingSeconds = heldSeconds(clip) > 0 ? asNumber(timeBaseOf(video, clip)) / 2 : 0;
  return holdLastFrame(Math.max(0, lastSeconds - roundingSeconds), videoEndOf(clip) - startSeconds);
}

/** Some containers count time in whole frames, which is too coarse for a cut inside a frame. */
const timeBaseOf = ({ timeBase }: VideoInfo, { cutsFrame }: Clip): Ratio =>
  cutsFrame && asNumber(timeBase) > 0.001 ? [1, 1000] : timeBase;

/** Every frame of the clip, with its original timing. */
export function framesAsTimed(command: Command, edit: Edit, clip: Clip, purpose: Purpose = "encode"): Frames {
  const { source } = clip;
  const video = source?.info.video;
  if (!source || !video) throw new Error("A clip's source has no video");
  const [times, held] = [clipTimes(clip), heldSeconds(clip)];
  const atSeconds = clip.startSeconds - held;
  const select = [clip.packets ? keepTimes(times) : "trim=start_pts=0", ...skipHeldTime(held)];
  const framing = { atSeconds, selectedAtSeconds: clip.startSeconds, select, selectFirst: true };
  const filters = videoFilters(command, edit, clip, framing);
  const label = command.filter(openVideo(command, clip, atSeconds, purpose), filters);
  const [tickLength, ticksPerSecond] = timeBaseOf(video, clip);
  const timing = [
    ...timingArguments(hasConstantRate(clip) ? video.frameRate : [ticksPerSecond, tickLength]),
    ...endingArguments(clip),
  ];
  const frameCount = clip.packets ? times.length : video.frameCount;
  return { label, timing, frameCount, seconds: videoEndOf(clip) - clip.startSeconds };
}
