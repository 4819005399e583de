import { evenSize, type Size, sameSize } from "../contract/geometry.ts";
import type { Ratio } from "../contract/media.ts";
import { addSteps, type Clip, type Edit, EPSILON_SECONDS, lengthOf, placed } from "./edit.ts";
import { openPicture, sampleTime, steadyFrames } from "./encode-clip.ts";
import { colourOf, pictureFilters, pictureWarnings, toRgb } from "./normalize.ts";
import { type Command, joinedInput, newCommand, type Recipe, type Run } from "./recipe.ts";

/** Pictures taken at a steady interval, in the edit's time. */
export type Series = { startSeconds: number; intervalSeconds: number; count: number };

/** The part of a series that one run decodes, in its clip's time. `first` is its place in the whole series. */
export type Take = Series & { clip: Clip; first: number };

const SEEK_COST = 0.3;
const DECODE_COST = 0.1;
/** One process that reads every take is quickest, but each open take holds a decoder and its frames. */
const MAX_OPEN_TAKES = 8;

/** An edit whose picture has the size its stills should have. */
export function sizedTo(edit: Edit, size: Size): Edit {
  return edit.picture && sameSize(size, edit.picture)
    ? edit
    : addSteps(edit, evenSize(size), { kind: "scale", size: evenSize(size) });
}

/**
 * Splits a series into runs. Pictures further apart than the keyframes each get a run that seeks, so a long file is
 * hardly read; closer ones are decoded through, because each seek would decode the same frames again.
 */
export function takesOf(edit: Edit, series: Series, seekToEach = false): Take[] {
  const places = placed(edit.clips);
  const takes: Take[] = [];
  for (let index = 0; index < series.count; index++) {
    const seconds = series.startSeconds + index * series.intervalSeconds;
    const place = places.findLast(({ offsetSeconds }) => offsetSeconds <= seconds + EPSILON_SECONDS);
    if (!place) continue;
    const clip = place.span;
    const previous = takes.at(-1);
    const isClose = series.intervalSeconds <= Math.max(1, clip.source?.info.video?.keyframeGapSeconds ?? 1);
    if (previous?.clip === clip && isClose && !seekToEach) {
      previous.count++;
      continue;
    }
    // A cut clip must not show the first frame that was cut off.
    const withinSeconds = Math.max(0, Math.min(seconds - place.offsetSeconds, lengthOf(clip) - 0.002));
    takes.push({ ...series, clip, startSeconds: clip.startSeconds + withinSeconds, count: 1, first: index });
  }
  return takes;
}

/** The label of the frames being shown at each time of a take. */
function takeFrames(command: Command, edit: Edit, take: Take): string {
  const atSeconds = sampleTime(take.clip, take.startSeconds);
  // A lone picture is taken at a high rate, so that decoding stops at the very next frame.
  const rate: Ratio = take.count === 1 ? [1000, 1] : [1e6, Math.round(take.intervalSeconds * 1e6)];
  const filters = pictureFilters(command, edit, take.clip, { atSeconds, select: steadyFrames(rate, take.count, "up") });
  command.recipe.warnings.push(...pictureWarnings([take.clip]).filter(({ code }) => !SILENT_IN_PICTURES.has(code)));
  return command.filter(openPicture(command, take.clip, atSeconds, "sample"), filters);
}

/** A run for one take. `finish` gets the label of its frames, and gives the options that write them out. */
export function takeRun(
  recipe: Recipe,
  edit: Edit,
  take: Take,
  finish: (command: Command, frames: string) => string[],
): Run {
  const command = newCommand(recipe);
  const output = ["-fps_mode:v", "passthrough", ...finish(command, takeFrames(command, edit, take))];
  const seconds = (take.count - 1) * take.intervalSeconds;
  return command.run(output, seconds, SEEK_COST + seconds * DECODE_COST);
}

/** Pictures have their own pixel formats and levels, so a change to the video's is no news. */
const SILENT_IN_PICTURES = new Set(["pixel_format_converted", "range_converted"]);

/** From the edit's colour to a picture format's. Browsers show video and sRGB pictures with the same curve. */
export function toPictureColour(edit: Edit, pixelFormat: "rgb24" | "bgra" | "yuvj420p" | "gray"): string[] {
  const isJpeg = pixelFormat === "yuvj420p";
  return [
    ...toRgb(colourOf(edit).matrix, isJpeg ? "rgb24" : pixelFormat),
    ...(isJpeg ? ["scale=out_color_matrix=bt601:out_range=pc", "format=yuvj420p"] : []),
    "setparams=color_trc=iec61966-2-1",
  ];
}

/** Decodes the series into lossless files, and gives the runs that do it and the input that reads them in order. */
export function collectFrames(recipe: Recipe, edit: Edit, allSeries: Series[]): { runs: Run[]; input: string[] } {
  const takes = allSeries.flatMap((series) => takesOf(edit, series));
  const chunks = takes.map((take, index) => {
    const name = `frames${index}.nut`;
    const run = takeRun(recipe, edit, take, (_command, frames) => ["-map", frames, "-c:v", "ffvhuff", name]);
    return { name, run, seconds: take.count * take.intervalSeconds };
  });
  return { runs: chunks.map((chunk) => chunk.run), input: joinedInput(recipe, chunks) };
}

/** The label of all the frames of the series, in order, and the runs that must come before the command. */
export function joinFrames(command: Command, edit: Edit, allSeries: Series[]): { label: string; before: Run[] } {
  const takes = allSeries.flatMap((series) => takesOf(edit, series));
  if (takes.length <= MAX_OPEN_TAKES) {
    const labels = takes.map((take) => takeFrames(command, edit, take));
    return { label: command.filter(labels.join(""), [`concat=n=${takes.length}`]), before: [] };
  }
  const { runs, input } = collectFrames(command.recipe, edit, allSeries);
  return { label: `[${command.input(input)}:v]`, before: runs };
}

/** Collected frames, one after another at a steady rate. */
export function playAt(fps: number): string[] {
  return [`settb=1000/${Math.round(fps * 1000)}`, "setpts=N", `fps=${fps}:eof_action=pass`];
}
