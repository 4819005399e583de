import { atResolution, contain, evenSize } from "../../contract/geometry.ts";
import { needVideo } from "../../contract/operation.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { durationOf } from "../edit.ts";
import type { Planner } from "../planner.ts";
import { newCommand, newRecipe } from "../recipe.ts";
import { collectFrames, playAt, sizedTo, toPictureColour } from "../stills.ts";
import { clampedEnd } from "./trim.ts";

const DEFAULT_SECONDS = 5;
const DEFAULT_WIDTH = 480;

export const planGif: Planner<OperationOf<"gif">> = (
  { start, duration, fps, resolution, width },
  source,
  { result },
) => {
  const recipe = newRecipe();
  const own = needVideo(result);
  const picture = evenSize(
    resolution ? atResolution(own, resolution) : contain(own, { width: width ?? Math.min(DEFAULT_WIDTH, own.width) }),
  );
  const edit = sizedTo(source, picture);
  const seconds = Math.min(duration ?? DEFAULT_SECONDS, durationOf(edit) - start);
  const count = Math.max(1, Math.round(seconds * fps));
  if (duration) recipe.warnings.push(...clampedEnd(edit, start + duration));

  // The palette needs every frame before the first can be written. Reading them twice from disk spares the memory.
  const { runs, input } = collectFrames(recipe, edit, [{ startSeconds: start, intervalSeconds: 1 / fps, count }]);
  const frames = [...playAt(fps), ...toPictureColour(edit, "rgb24")];
  const sample = newCommand(recipe);
  const palette = sample.filter(`[${sample.input(input)}:v]`, [...frames, "palettegen"]);
  const write = newCommand(recipe);
  const whole = write.filter(`[${write.input(input)}:v]`, frames);
  const mapped = write.filter(`${whole}[${write.input(["-i", "palette.png"])}:v]`, [
    "paletteuse=dither=bayer:bayer_scale=4:diff_mode=rectangle",
  ]);
  recipe.stages.push(
    runs,
    [sample.run(["-map", palette, "-update", "1", "palette.png"], seconds, seconds / 10)],
    [write.run(["-map", mapped, "-loop", "0", "animation.gif"], seconds, seconds / 10)],
  );
  const video = { codec: "gif", seconds: count / fps, frameCount: count };
  recipe.outputs.push({
    type: "image",
    transformed: false,
    entry: "animation.gif",
    nameSuffix: ".gif",
    expected: { picture, video: count > 1 ? video : undefined },
  });
  return recipe;
};
