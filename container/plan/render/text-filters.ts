import { type Drawing, FONT_FOLDER, type TimedTitle, type Title } from "../../subtitles/drawing.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import { mapTimes } from "../edit/edit.ts";
import { framesDuring, type StepFrames, type StepOf, samplingIn } from "./timed-filters.ts";

// The filters that draw text. All of it goes through libass.

/** ASS counts hundredths of a second, which is too coarse to name every frame. So the clock of titles runs faster. */
const TITLE_CLOCK = 20;
const ALWAYS = { startSeconds: 0, endSeconds: 1e6 };
/** The script's clock is this much ahead, so that rounding cannot put a frame before a cue that starts with it. */
const CLOCK_LEAD_MICROSECONDS = 600;
const COPY_LEAD_MICROSECONDS = 50;

export function assFilter({ plan }: Command, drawing: Drawing): string {
  const name = `drawing${Object.keys(plan.drawings).length}.ass`;
  plan.drawings[name] = drawing;
  return `ass=${name}:fontsdir=${FONT_FOLDER}:shaping=complex`;
}

/**
 * Draws with the script's clock at `atSeconds` on timestamp 0, and running at `speed`. The setpts filter loses the
 * frames' rate and durations, so a copy is retimed and drawn on, and its pixels then replace those of the frames.
 */
function onClock(command: Command, filter: string, atSeconds: number, speed: number): string {
  const [frames, copy, drawn] = Array.from({ length: 3 }, () => command.label("t"));
  const [shift, factor] = [Math.round(atSeconds * 1e6) + CLOCK_LEAD_MICROSECONDS, speed.toFixed(9)];
  return [
    `settb=AVTB,split${frames}${copy}`,
    `${copy}setpts=PTS*${factor}+${shift},${filter},setpts=(PTS-${shift})/${factor}-${COPY_LEAD_MICROSECONDS}${drawn}`,
    `${frames}${drawn}blend=all_opacity=0`,
  ].join(";");
}

export const shownAlways = (title: Title): TimedTitle => ({ ...title, during: ALWAYS });

/** A title's times on the script's clock. It starts and ends halfway between two frames. */
function onFrames(title: Title, frames: StepFrames): TimedTitle[] {
  if (!title.during) return [shownAlways(title)];
  const { first, end } = framesDuring(title.during, frames);
  if (end <= first) return [];
  const before = (frame: number) =>
    Math.max(0, Math.ceil(((frame - 0.5) / samplingIn(frames).rate) * TITLE_CLOCK * 100) / 100);
  const fades = title.fades?.map((fade) => mapTimes(fade, (seconds) => (seconds - frames.atSeconds) * TITLE_CLOCK));
  return [{ ...title, during: { startSeconds: before(first), endSeconds: before(end) }, fades }];
}

export function textFilter(command: Command, { titles: all, size }: StepOf<"text">, frames: StepFrames): string {
  const titles = all.flatMap((title) => onFrames(title, frames));
  if (titles.length === 0) return "null";
  const filter = assFilter(command, { titles, size, ...(frames.hdr && { hdr: frames.hdr }) });
  return titles.every(({ during }) => during === ALWAYS) ? filter : onClock(command, filter, 0, TITLE_CLOCK);
}

export function cuesFilter(command: Command, step: StepOf<"cues">, frames: StepFrames): string {
  const { script, font, forms, size, speed = 1 } = step;
  if (script.events.length === 0) return "null";
  const filter = assFilter(command, { script, font, forms, size, ...(frames.hdr && { hdr: frames.hdr }) });
  return onClock(command, filter, step.atSeconds + (frames.atSeconds - step.startSeconds) * speed, speed);
}
