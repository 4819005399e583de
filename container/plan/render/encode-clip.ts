import type { Ratio } from "../../contract/media.ts";
import { asNumber } from "../../contract/media.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import type { Source } from "../command/input.ts";
import { AUDIO_PREROLL_SECONDS, openAt, openAtKeyframe, secondsAt, timeTolerance } from "../command/input.ts";
import { clipTimes } from "../edit/clip-times.ts";
import type { Clip, Edit } from "../edit/edit.ts";
import { EPSILON_SECONDS, lengthOf, placed } from "../edit/edit.ts";
import { videoFilters } from "./normalize.ts";

/** A clip's frames on their way to an encoder. */
export type Frames = { label: string; args: string[]; frameCount: number; seconds: number };

/** To sample a picture, FFmpeg need not first read and decode the file's opening: an MP4's header says enough. */
function openToSample(source: Source, atSeconds: number): string[] {
  const isDescribed = /^(mp4|mov)$/.test(source.info.format) && /^h26[45]$/.test(source.info.video?.codec ?? "");
  return [...(isDescribed ? ["-nofind_stream_info"] : []), ...openAt(source, atSeconds)];
}

/** "encode" is for a run that takes the sound too. */
type Purpose = "encode" | "chunk" | "sample";

function openFor(purpose: Purpose, source: Source, atSeconds: number, isAtKeyframe = false): string[] {
  if (purpose === "sample") return openToSample(source, atSeconds);
  // An encode opens the source as its sound does, so that one input serves both.
  if (purpose === "encode") return openAt(source, atSeconds, AUDIO_PREROLL_SECONDS);
  return isAtKeyframe ? openAtKeyframe(source, atSeconds) : openAt(source, atSeconds);
}

/** The label of a clip's decoded picture, with source time `atSeconds` at timestamp 0. */
export function openVideo(command: Command, clip: Clip, atSeconds: number, purpose: Purpose): string {
  const { source } = clip;
  if (!source?.info.video) return command.filter("", ["color=black:size=16x16"]);
  const input = openFor(purpose, source, atSeconds, clip.startsAtKeyframe);
  return `[${command.input(input)}:${source.info.video.index}]`;
}

/** A time to sample a clip's picture from: on a tick, so that no rounding moves it, and not past the last frame. */
export function sampleTime({ source }: Clip, seconds: number): number {
  const video = source?.info.video;
  if (!video) return seconds;
  const tick = asNumber(video.timeBase);
  return Math.floor((Math.min(seconds, video.lastFrameSeconds) + timeTolerance(video)) / tick - EPSILON_SECONDS) * tick;
}

/** Takes exactly `count` frames at a steady rate from timestamp 0, holding the last one if the source runs out. */
export function constantRateFilters(rate: Ratio, count: number, round: "near" | "up"): string[] {
  return [
    `fps=${rate.join("/")}:start_time=0:round=${round}:eof_action=pass`,
    "tpad=stop_mode=clone:stop=-1",
    `trim=end_frame=${count}`,
  ];
}

/** A slice takes the very frames that its whole clip would, which a grid of its own would round differently. */
function framesOnGrid(clip: Clip, atSeconds: number, rate: Ratio, count: number): string[] {
  const { gridSeconds = clip.startSeconds } = clip;
  const first = Math.round((clip.startSeconds - gridSeconds) * asNumber(rate));
  if (first === 0 || !clip.source) return constantRateFilters(rate, count, "near");
  const fpsFilter = `fps=${rate.join("/")}:eof_action=pass`;
  const asInWhole = `setpts=PTS+round(${(atSeconds - sampleTime(clip, gridSeconds)).toFixed(9)}/TB)`;
  // The last filter gives back the frames' lengths, which setpts takes away.
  return [
    asInWhole,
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

/** The frames each clip gets at a steady rate. Counting from the running total keeps rounding from adding up. */
export function frameCountsAtRate(edit: Edit, rate: Ratio): { clip: Clip; frameCount: number }[] {
  const frameAt = (seconds: number) => Math.round(seconds * asNumber(rate));
  return placed(edit.clips)
    .map(({ span, offsetSeconds }, index) => ({
      clip: span,
      frameCount: Math.max(frameAt(offsetSeconds + lengthOf(span)) - frameAt(offsetSeconds), index === 0 ? 1 : 0),
    }))
    .filter(({ frameCount }) => frameCount > 0);
}

export function framesAtRate(
  command: Command,
  edit: Edit,
  clip: Clip,
  rate: Ratio,
  frameCount: number,
  purpose: Purpose = "encode",
): Frames {
  const atSeconds = sampleTime(clip, clip.startSeconds);
  const filters = videoFilters(command, edit, clip, {
    atSeconds,
    select: framesOnGrid(clip, atSeconds, rate, frameCount),
  });
  const label = command.filter(openVideo(command, clip, atSeconds, purpose), filters);
  return {
    label,
    args: ["-map", label, ...timingArguments(rate)],
    frameCount,
    seconds: frameCount / asNumber(rate),
  };
}

/** Encoders guess how long a last frame lasts, which for variable rates can be seconds off. */
export function holdLastFrame(lastFrameSeconds: number, endSeconds: number): string[] {
  const isLast = `gte(PTS*TB\\,${(lastFrameSeconds - EPSILON_SECONDS).toFixed(7)})`;
  return ["-bsf:v", `setts=pts=PTS:dts=DTS:duration=if(${isLast}\\,${endSeconds.toFixed(6)}/TB-PTS\\,DURATION)`];
}

/** Keeps the frames with these presentation times, in a source opened at the first of them. */
export const keepTimes = (times: number[]) => `trim=start_pts=0:end_pts=${(times.at(-1) ?? 0) - (times[0] ?? 0) + 1}`;

/** Makes a clip whose frames keep their own times last as long as it should. */
export function endingArguments(clip: Clip): string[] {
  const { source, startSeconds } = clip;
  const video = source?.info.video;
  if (!source || !video || video.constantRate) return [];
  const lastSeconds = clip.packets
    ? secondsAt(source, clipTimes(clip).at(-1) ?? 0) - startSeconds
    : video.lastFrameSeconds;
  return holdLastFrame(lastSeconds, Math.min(lengthOf(clip), video.durationSeconds - startSeconds));
}

/** Every frame of the clip, each at its own time. */
export function framesAsTimed(command: Command, edit: Edit, clip: Clip, purpose: Purpose = "encode"): Frames {
  const { source } = clip;
  const video = source?.info.video;
  if (!source || !video) throw new Error("A clip's source has no video");
  const times = clipTimes(clip);
  const select = [clip.packets ? keepTimes(times) : "trim=start_pts=0"];
  const filters = videoFilters(command, edit, clip, { atSeconds: clip.startSeconds, select, selectFirst: true });
  const label = command.filter(openVideo(command, clip, clip.startSeconds, purpose), filters);
  const seconds = Math.min(lengthOf(clip), video.durationSeconds - clip.startSeconds);
  const timing = [
    ...timingArguments(video.constantRate ? video.frameRate : [video.timeBase[1], video.timeBase[0]]),
    ...endingArguments(clip),
  ];
  const frameCount = clip.packets ? times.length : video.frameCount;
  return { label, args: ["-map", label, ...timing], frameCount, seconds };
}
