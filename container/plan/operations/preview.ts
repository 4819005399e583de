import { contain } from "../../contract/geometry.ts";
import { MAX_ANIMATION_SECONDS } from "../../contract/limits.ts";
import { sumOf } from "../../contract/numbers.ts";
import { needVideo } from "../../contract/operation.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { formatSeconds } from "../../contract/values.ts";
import { type FfmpegPlan, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { durationOf, type Edit } from "../edit/edit.ts";
import { toSrgb } from "../render/normalize.ts";
import { expectedImage } from "../render/side-data.ts";
import { type FrameSeries, joinFrames, playAt, sizedTo } from "../render/stills.ts";
import type { Planner } from "./planner.ts";

/** A short video still gets this many clips, closer together than was requested. */
const MIN_CLIPS = 5;

/** Adds a looping WebP of the clips to the plan, at the edit's frame size. */
export function addAnimatedWebp(
  plan: FfmpegPlan,
  edit: Edit,
  clips: FrameSeries[],
  fps: number,
  quality: number,
): void {
  const command = newCommand(plan);
  const { label, before } = joinFrames(command, edit, clips);
  const frames = command.filter(label, [...playAt(fps), ...toSrgb(edit, "bgra", "fast")]);
  const seconds = sumOf(clips, ({ count }) => count) / fps;
  const encoder = ["-c:v", "libwebp_anim", "-quality", `${quality}`, "-compression_level", "2", "-loop", "0"];
  plan.stages.push(before, [command.run(["-map", frames, ...encoder, "preview.webp"], seconds, seconds / 4)]);
  plan.outputs.push({
    type: "image",
    transformed: false,
    role: "preview",
    entry: "preview.webp",
    nameSuffix: "_preview.webp",
    expected: expectedImage(edit, edit.frameSize),
  });
}

export const planPreview: Planner<OperationOf<"preview">, FfmpegPlan> = (operation, source, { result }) => {
  const { clip_seconds, every, fps, height, quality } = operation;
  const plan = newPlan();
  const frameSize = contain(needVideo(result), { height });
  const edit = sizedTo(source, frameSize);
  const durationSeconds = durationOf(edit);
  const wantedStep = Math.max(clip_seconds, Math.min(every, durationSeconds / MIN_CLIPS));
  const stepSeconds = Math.max(wantedStep, durationSeconds / Math.floor(MAX_ANIMATION_SECONDS / clip_seconds));
  if (stepSeconds > wantedStep) {
    const message = `Clips are ${formatSeconds(stepSeconds)} apart, to keep the preview within ${MAX_ANIMATION_SECONDS} s.`;
    plan.warnings.push({ code: "time_clamped", message });
  }

  const clips = Array.from({ length: Math.ceil(durationSeconds / stepSeconds - 0.001) }, (_, index): FrameSeries => {
    const startSeconds = index * stepSeconds;
    const count = Math.max(1, Math.round(Math.min(clip_seconds, durationSeconds - startSeconds) * fps));
    return { startSeconds, intervalSeconds: 1 / fps, count };
  });
  addAnimatedWebp(plan, edit, clips, fps, quality);
  return plan;
};
