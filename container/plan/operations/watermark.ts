import { contain, type Size } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { layOutText } from "../../contract/watermark-text.ts";
import { addFile, type Command, FONT_FILE } from "../command/ffmpeg-plan.ts";
import { openAt, type Source } from "../command/input.ts";
import { addSteps, type Edit, placed, type VideoStep, withWarnings } from "../edit/edit.ts";
import { fontWarnings } from "../render/font.ts";
import { colourOf, scaleFilter, scalerMatrix } from "../render/normalize.ts";
import type { Planner } from "./planner.ts";

type Watermark = OperationOf<"watermark">;

const DEFAULT_MAX_IMAGE_SHARE = 1 / 3;

/**
 * `spareX` and `spareY` are filter expressions for the space around the watermark. Padding never pushes it off screen.
 */
function place({ position, padding, x, y }: Watermark, spareX: string, spareY: string): string {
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

/** `offsetSeconds` is the edit's time minus the source's time, for the clip that the step belongs to. */
function imageStep(operation: Watermark, edit: Edit, frameSize: Size, image: Source, offsetSeconds: number): VideoStep {
  const own = (image.uploaded ?? image.info).video ?? frameSize;
  const width = operation.scale
    ? frameSize.width * operation.scale
    : Math.min(own.width, frameSize.width * DEFAULT_MAX_IMAGE_SHARE);
  const size = contain(own, { width, height: frameSize.height });
  const endsWithVideo = image.info.video?.frameCount === 1 ? "" : ":shortest=1";
  return {
    kind: "paint",
    filter(command, atSeconds) {
      const mark = command.filter(markFrames(command, image, offsetSeconds + atSeconds), [
        ...["format=rgba", scaleFilter(size), `colorchannelmixer=aa=${operation.opacity}`],
        ...[`scale=out_color_matrix=${scalerMatrix(colourOf(edit).matrix)}:out_range=tv`, "format=yuva420p"],
      ]);
      const under = command.label();
      return `null${under};${under}${mark}overlay=${place(operation, "W-w", "H-h")}${endsWithVideo}`;
    },
  };
}

function textStep(operation: Watermark, frameSize: Size, text: string): VideoStep {
  const { lines, fontSize } = layOutText(text, frameSize, operation.padding, operation.scale);
  return {
    kind: "paint",
    filter({ plan }) {
      plan.usesFont = true;
      return [
        `drawtext=fontfile=${FONT_FILE}:textfile=${addFile(plan, "txt", lines.join("\n"))}:expansion=none`,
        `fontsize=${fontSize}:fontcolor=white:alpha=${operation.opacity}`,
        `borderw=${Math.ceil(fontSize / 20)}:bordercolor=black@0.6`,
        place(operation, "w-tw", "h-th"),
      ].join(":");
    },
  };
}

export const planWatermark: Planner<Watermark> = (operation, edit, { input }) => {
  const { frameSize } = edit;
  const { image_file_id, text = "" } = operation;
  if (!frameSize) return edit;
  if (image_file_id) {
    const clips = placed(edit.clips).map(({ span: clip, offsetSeconds }) => {
      const step = imageStep(operation, edit, frameSize, input(image_file_id), offsetSeconds - clip.startSeconds);
      return { ...clip, steps: [...clip.steps, step] };
    });
    return { ...edit, clips };
  }
  return withWarnings(addSteps(edit, frameSize, textStep(operation, frameSize, text)), ...fontWarnings(text));
};
