import { atResolution, contain, evenSize } from "../../contract/geometry.ts";
import { needVideo } from "../../contract/operation.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { type FfmpegPlan, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { durationOf, type Edit } from "../edit/edit.ts";
import { expectedImage } from "../render/side-data.ts";
import { collectFrames, type FrameSeries, playAt, sizedTo, toImageColour } from "../render/stills.ts";
import type { Planner } from "./planner.ts";
import { clampedEnd } from "./trim.ts";

const DEFAULT_SECONDS = 5;
const DEFAULT_WIDTH = 480;

/** Adds a looping GIF of the series to the plan, at the edit's frame size. */
export function addGif(plan: FfmpegPlan, edit: Edit, series: FrameSeries, fps: number): void {
  const { count } = series;
  const seconds = count / fps;
  // The palette needs every frame before the first can be written. Reading the frames twice from disk saves memory.
  const { runs, input } = collectFrames(plan, edit, [series]);
  const frames = [...playAt(fps), ...toImageColour(edit, "rgb24")];
  const sample = newCommand(plan);
  const palette = sample.filter(`[${sample.input(input)}:v]`, [...frames, "palettegen"]);
  const write = newCommand(plan);
  const whole = write.filter(`[${write.input(input)}:v]`, frames);
  const mapped = write.filter(`${whole}[${write.input(["-i", "palette.png"])}:v]`, [
    "paletteuse=dither=bayer:bayer_scale=4:diff_mode=rectangle",
  ]);
  plan.stages.push(
    runs,
    [sample.run(["-map", palette, "-update", "1", "palette.png"], seconds, seconds / 10)],
    [write.run(["-map", mapped, "-loop", "0", "animation.gif"], seconds, seconds / 10)],
  );
  const video = count > 1 ? { codec: "gif", seconds, frameCount: count } : undefined;
  plan.outputs.push({
    type: "image",
    transformed: false,
    entry: "animation.gif",
    nameSuffix: ".gif",
    expected: { ...expectedImage(edit, edit.frameSize && evenSize(edit.frameSize)), video },
  });
}

export const planGif: Planner<OperationOf<"gif">> = (
  { start, duration, fps, resolution, width },
  source,
  { result },
) => {
  const plan = newPlan();
  const own = needVideo(result);
  const frameSize = evenSize(
    resolution ? atResolution(own, resolution) : contain(own, { width: width ?? Math.min(DEFAULT_WIDTH, own.width) }),
  );
  const edit = sizedTo(source, frameSize);
  const seconds = Math.min(duration ?? DEFAULT_SECONDS, durationOf(edit) - start);
  const count = Math.max(1, Math.round(seconds * fps));
  if (duration) plan.warnings.push(...clampedEnd(edit, start + duration));
  addGif(plan, edit, { startSeconds: start, intervalSeconds: 1 / fps, count }, fps);
  return plan;
};
