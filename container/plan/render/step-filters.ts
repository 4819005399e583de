import type { Size } from "../../contract/geometry.ts";
import type { Cue } from "../../subtitles/cue.ts";
import { toAss } from "../../subtitles/write.ts";
import { addFile, type Command, type FfmpegPlan, FONT_FAMILY, FONT_FILE, FONT_FOLDER } from "../command/ffmpeg-plan.ts";
import { openAt, type Source } from "../command/input.ts";
import type { Placement, VideoStep } from "../edit/edit.ts";
import { sliceTimes } from "../edit/timed.ts";

// The filters for each step of a clip. A stored edit is rendered by later releases, so a step must keep its look.

type StepOf<Kind> = Extract<VideoStep, { kind: Kind }>;
/** `atSeconds` is the source time at timestamp 0. `matrix` is the frames' colour matrix, as the scale filter names it. */
type Frames = { atSeconds: number; matrix: string };

const TURNS = ["null", "transpose=clock", "hflip,vflip", "transpose=cclock"];
const FLIPS = { horizontal: "hflip", vertical: "vflip", both: "hflip,vflip" };

export const scaleFilter = ({ width, height }: Size) => `scale=${width}:${height}`;

/** A step that draws on the frame must come after tone mapping. */
export const paints = ({ kind }: VideoStep) => ["pad", "image", "text", "cues"].includes(kind);

/**
 * `spareX` and `spareY` are filter expressions for the space around the watermark. Padding never pushes it off screen.
 */
function place({ position, padding, x, y }: Placement, spareX: string, spareY: string): string {
  const along = (spare: string, low: string, high: string, share: number | undefined) => {
    if (share !== undefined) return `(${spare})*${share.toFixed(6)}`;
    if (position.includes(low)) return `min(${padding},${spare})`;
    return position.includes(high) ? `max(0,${spare}-${padding})` : `(${spare})/2`;
  };
  return `x='${along(spareX, "left", "right", x)}':y='${along(spareY, "top", "bottom", y)}'`;
}

/** Returns the label of the watermark's frames. `editSeconds` is the edit's time at timestamp 0. */
function markFrames(command: Command, image: Source, editSeconds: number): string {
  const { index = 0, frameCount = 1, durationSeconds = 0 } = image.info.video ?? {};
  if (frameCount === 1) {
    // The image's timestamp is before every video frame, so that the watermark is on the first frame too.
    return command.filter(`[${command.input(openAt(image, 0))}:${index}]`, [
      "trim=end_frame=1",
      "settb=1/1000,setpts=-1000",
    ]);
  }
  // An animation loops from the start of the edit. It runs a millisecond early, so that rounding cannot delay a frame.
  const input = command.input(["-stream_loop", "-1", ...openAt(image, 0)], { shared: false });
  const phaseMicroseconds = Math.round((Math.max(0, editSeconds) % durationSeconds) * 1e6) + 1000;
  return command.filter(`[${input}:${index}]`, ["settb=AVTB", `setpts=PTS-${phaseMicroseconds}`]);
}

function imageFilter(command: Command, step: StepOf<"image">, { atSeconds, matrix }: Frames): string {
  const mark = command.filter(markFrames(command, step.image, step.offsetSeconds + atSeconds), [
    ...["format=rgba", scaleFilter(step.size), `colorchannelmixer=aa=${step.opacity}`],
    ...[`scale=out_color_matrix=${matrix}:out_range=tv`, "format=yuva420p"],
  ]);
  const under = command.label();
  const endsWithVideo = step.image.info.video?.frameCount === 1 ? "" : ":shortest=1";
  return `null${under};${under}${mark}overlay=${place(step.placement, "W-w", "H-h")}${endsWithVideo}`;
}

function textFilter({ plan }: Command, { lines, fontSize, opacity, placement }: StepOf<"text">): string {
  plan.usesFont = true;
  return [
    `drawtext=fontfile=${FONT_FILE}:textfile=${addFile(plan, "txt", lines.join("\n"))}:expansion=none`,
    `fontsize=${fontSize}:fontcolor=white:alpha=${opacity}`,
    `borderw=${Math.ceil(fontSize / 20)}:bordercolor=black@0.6`,
    place(placement, "w-tw", "h-th"),
  ].join(":");
}

export function burnFilter(plan: FfmpegPlan, cues: Cue[], fontSize: number): string {
  plan.usesFont = true;
  return `subtitles=${addFile(plan, "ass", toAss(cues, { font: FONT_FAMILY, fontSize }))}:fontsdir=${FONT_FOLDER}`;
}

function cuesFilter({ plan }: Command, step: StepOf<"cues">, atSeconds: number): string {
  const { cues, fontSize } = step;
  const shown = sliceTimes(cues, step.atSeconds + atSeconds - step.startSeconds, Infinity);
  return shown.length === 0 ? "null" : burnFilter(plan, shown, fontSize);
}

export function stepFilter(command: Command, step: VideoStep, frames: Frames): string {
  switch (step.kind) {
    case "scale":
      return scaleFilter(step.size);
    case "shrink":
      // The default scaler, bicubic, would cost as much as decoding does.
      return `${scaleFilter(step.size)}:flags=area`;
    case "crop": {
      const { x = "(iw-ow)/2", y = "(ih-oh)/2" } = step.corner ?? {};
      return `crop=${step.size.width}:${step.size.height}${step.corner ? `:${x}:${y}:exact=1` : ""}`;
    }
    case "rotate":
      return [TURNS[(step.degrees / 90 + 4) % 4], ...(step.flip ? [FLIPS[step.flip]] : [])].join();
    case "pad":
      return `pad=${step.size.width}:${step.size.height}:-1:-1`;
    case "image":
      return imageFilter(command, step, frames);
    case "text":
      return textFilter(command, step);
    case "cues":
      return cuesFilter(command, step, frames.atSeconds);
  }
}
