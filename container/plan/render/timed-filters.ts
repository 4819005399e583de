import type { Size } from "../../contract/geometry.ts";
import type { HdrTransfer } from "../../contract/media.ts";
import { clamp } from "../../contract/numbers.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import { type Clip, type Fade, lengthOf, type TimeSpan, type VideoStep } from "../edit/edit.ts";
import { nestedClips } from "../edit/timeline.ts";

// The filters of the steps that change with time. A run may start anywhere in such a step, and gives the same frames.

export type StepOf<Kind> = Extract<VideoStep, { kind: Kind }>;

/** A clip's frames are `count` frames at `rate`, in its source's time. `framesOf` draws other clips at that rate. */
export type Sampling = {
  rate: number;
  count: number;
  framesOf(clips: Clip[], size: Size, from: number, length: number): string;
};

/** `atSeconds` is the source time at timestamp 0. `matrix` is the frames' colour matrix, as the scale filter names it. */
export type StepFrames = {
  atSeconds: number;
  matrix: string;
  hdr?: HdrTransfer | undefined;
  sampling?: Sampling | undefined;
};

/** The pixel format of the frames, or of a layer that is drawn over them. */
export const formatFilter = ({ hdr }: StepFrames, planes: "yuv" | "yuva" = "yuv") =>
  `format=${planes}420p${hdr ? "10le" : ""}`;

/** A zoom ends this much nearer than it starts. */
const ZOOM_FACTOR = 1.15;
/** A frame that misses a time by this share of its length is taken to be at it. */
const FRAME_TOLERANCE = 0.01;

export function samplingIn({ sampling }: StepFrames): Sampling {
  if (!sampling) throw new Error("A timed step needs frames at a constant rate");
  return sampling;
}

/** The frames that lie in a span, from `first` up to `end`. `skipped` is how many of the span's frames came before. */
export function framesDuring(during: TimeSpan, frames: StepFrames) {
  const { rate, count } = samplingIn(frames);
  const frameAt = (seconds: number) => Math.ceil((seconds - frames.atSeconds) * rate - FRAME_TOLERANCE);
  const [start, end] = [frameAt(during.startSeconds), frameAt(during.endSeconds)];
  return { first: clamp(start, 0, count), end: clamp(end, 0, count), skipped: Math.max(0, -start) };
}

/** Gives frames the times of the clip's frames from number `first`, which may be a fraction. */
export const timedFrom = (first: number, frames: StepFrames) => [
  "settb=AVTB",
  `setpts=(N+${first})/${samplingIn(frames).rate.toFixed(9)}/TB`,
];

/** The option that makes a filter apply only during a span. */
export function enabledDuring(during: TimeSpan, frames: StepFrames): string {
  const { first, end } = framesDuring(during, frames);
  const secondsAt = (frame: number) => ((frame - 0.5) / samplingIn(frames).rate).toFixed(6);
  return `enable='between(t,${secondsAt(first)},${secondsAt(end)})'`;
}

/** The fade filter cannot start before 0, so the frames are moved later for it. */
export function fadeFilters(fades: Fade[], frames: StepFrames, { ofAlpha }: { ofAlpha: boolean }): string[] {
  const shown = fades.filter((fade) => framesDuring(fade, frames).end > framesDuring(fade, frames).first);
  if (shown.length === 0) return [];
  const shift = Math.ceil(Math.max(0, ...shown.map(({ startSeconds }) => frames.atSeconds - startSeconds)));
  const fadeOf = (fade: Fade) =>
    `fade=${fade.direction}:st=${(fade.startSeconds - frames.atSeconds + shift).toFixed(6)}:d=${lengthOf(fade).toFixed(6)}${ofAlpha ? ":alpha=1" : ""}`;
  return ["settb=AVTB", `setpts=PTS+${shift}/TB`, ...shown.map(fadeOf), `setpts=PTS-${shift}/TB`];
}

/** The perspective filter moves by fractions of a pixel. The zoompan filter moves by whole ones, and shakes. Neither takes more than 8 bits. */
export function zoomFilter({ direction, during }: StepOf<"zoom">, frames: StepFrames): string {
  const elapsed = `(${(frames.atSeconds - during.startSeconds).toFixed(6)}+(in-1)/${samplingIn(frames).rate.toFixed(9)})`;
  const progress = `clip(${elapsed}/${lengthOf(during).toFixed(6)},0,1)`;
  const margin = `(1-pow(${ZOOM_FACTOR},${direction === "in" ? `-${progress}` : `${progress}-1`}))/2`;
  const [left, right, top, bottom] = [`W*${margin}`, `W-W*${margin}`, `H*${margin}`, `H-H*${margin}`];
  const corners = [left, top, right, top, left, bottom, right, bottom];
  return `perspective=${corners.map((corner) => `'${corner}'`).join(":")}:eval=frame${frames.hdr ? `,scale,${formatFilter(frames)}` : ""}`;
}

/** Returns the label of the frames of a step's own clips that are seen, and where among the clip's frames those lie. */
export function nestedFrames(step: StepOf<"inset" | "transition">, frames: StepFrames) {
  const { rate, count, framesOf } = samplingIn(frames);
  const shown = framesDuring(step.during, frames);
  const clips = nestedClips(step, frames.atSeconds + count / rate);
  return { ...shown, label: framesOf(clips, step.size, shown.skipped, shown.end - shown.first) };
}

/** Only the frames of the transition pass through xfade, which would convert all of them to 4:4:4 and back. */
export function transitionFilter(command: Command, step: StepOf<"transition">, frames: StepFrames): string {
  const { label, end, skipped } = nestedFrames(step, frames);
  const { type, direction } = step.effect;
  // Both inputs are given one frame a second, so that times are counts of frames.
  const counted = ["setsar=1", "settb=1", "setpts=N", "fps=1:eof_action=pass"];
  const outgoing = command.filter(label, counted);
  const length = Math.max(1, Math.round(lengthOf(step.during) * samplingIn(frames).rate));
  const [early, late, incoming, blended, rest] = Array.from({ length: 5 }, () => command.label("t"));
  const xfade = `xfade=${type === "fade" ? type : type + direction}:duration=${length}:offset=${-skipped}`;
  const blending = `${counted.join()}${incoming};${outgoing}${incoming}${xfade},scale,${formatFilter(frames)}`;
  const retime = timedFrom(0, frames).join();
  if (end === samplingIn(frames).count) return `${blending},${retime}`;
  return [
    `setsar=1,split${early}${late}`,
    `${early}trim=end_frame=${end},${blending},trim=end_frame=${end}${blended}`,
    `${late}trim=start_frame=${end}${rest}`,
    `${blended}${rest}concat,${retime}`,
  ].join(";");
}
