import { contain } from "../../contract/geometry.ts";
import { MAX_ANIMATION_SECONDS } from "../../contract/limits.ts";
import { needVideo } from "../../contract/operation.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { formatSeconds } from "../../contract/values.ts";
import { durationOf } from "../edit.ts";
import { colourOf, toRgb } from "../normalize.ts";
import type { Planner } from "../planner.ts";
import { newCommand, newRecipe, type Recipe } from "../recipe.ts";
import { joinFrames, playAt, type Series, sizedTo } from "../stills.ts";

/** A short video gives this many clips, closer together than asked. */
const FEWEST_CLIPS = 5;

export const planPreview: Planner<OperationOf<"preview">, Recipe> = (operation, source, { result }) => {
  const { clip_seconds, every, fps, height, quality } = operation;
  const recipe = newRecipe();
  const picture = contain(needVideo(result), { height });
  const edit = sizedTo(source, picture);
  const durationSeconds = durationOf(edit);
  const wantedStep = Math.max(clip_seconds, Math.min(every, durationSeconds / FEWEST_CLIPS));
  const stepSeconds = Math.max(wantedStep, durationSeconds / Math.floor(MAX_ANIMATION_SECONDS / clip_seconds));
  if (stepSeconds > wantedStep) {
    const message = `Clips are ${formatSeconds(stepSeconds)} apart, to keep the preview within ${MAX_ANIMATION_SECONDS} s.`;
    recipe.warnings.push({ code: "time_clamped", message });
  }

  const clips = Array.from({ length: Math.ceil(durationSeconds / stepSeconds - 0.001) }, (_, index): Series => {
    const startSeconds = index * stepSeconds;
    const count = Math.max(1, Math.round(Math.min(clip_seconds, durationSeconds - startSeconds) * fps));
    return { startSeconds, intervalSeconds: 1 / fps, count };
  });
  const command = newCommand(recipe);
  const { label, before } = joinFrames(command, edit, clips);
  const frames = command.filter(label, [...playAt(fps), ...toRgb(colourOf(edit).matrix, "bgra", "fast")]);
  const seconds = clips.length * clip_seconds;
  const encoder = ["-c:v", "libwebp_anim", "-quality", `${quality}`, "-compression_level", "2", "-loop", "0"];
  recipe.stages.push(before, [command.run(["-map", frames, ...encoder, "preview.webp"], seconds, seconds / 4)]);
  recipe.outputs.push({
    type: "image",
    transformed: false,
    role: "preview",
    entry: "preview.webp",
    nameSuffix: "_preview.webp",
    expected: { picture },
  });
  return recipe;
};
