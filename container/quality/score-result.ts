import { KerfError } from "../contract/errors.ts";
import type { Metrics } from "../contract/metrics.ts";
import { sumOf } from "../contract/numbers.ts";
import { contractOf, type Operation } from "../contract/operations/index.ts";
import type { EncoderSettings } from "../contract/protocol/protocol.ts";
import type { JobContext } from "../execute/context.ts";
import type { Source } from "../plan/command/input.ts";
import type { Edit } from "../plan/edit/edit.ts";
import type { Planning } from "../plan/edit/needs.ts";
import { openEdit } from "../plan/edit/open-edit.ts";
import { planJob, type Sources } from "../plan/plan-job.ts";
import { sizingOf } from "../split/sizing.ts";
import type { Splitter } from "../split/splitter.ts";
import { findScenes, scoreChunks } from "./measure.ts";
import { metricsOf } from "./scores.ts";
import { comparedSize, inResult, SCORE_COST, samplingOf } from "./scoring.ts";
import { distributeScenes, sceneSpecOf } from "./split-scenes.ts";

/** `edit` describes the frames that were fed to the video encoder, and `delivered` is the finished video. */
export type Comparison = { edit: Edit; delivered: Edit };

export function* planScoring(operations: Operation[], sources: Sources, result: Source): Planning<Comparison> {
  const transforms = operations.filter((operation) => contractOf(operation).role === "transform");
  const jobPlan = yield* planJob(transforms, sources);
  if (jobPlan.refusal) throw KerfError.from(jobPlan.refusal.error);
  const [step] = jobPlan.steps;
  const edit = step && "plan" in step ? step.edit : undefined;
  if (!edit?.frameSize) throw new KerfError("VIDEO_005", "The job made no video to score.");
  return { edit, delivered: { ...openEdit(result), hdr: edit.hdr } };
}

/** Scoring costs the same whichever codec and speed the video was encoded with. */
export const scoringSizing = ({ edit }: Comparison, cores: number, settings: EncoderSettings) =>
  sizingOf({ edit: { ...edit, frameSize: comparedSize(edit), video: {} } }, SCORE_COST, cores, settings);

/** Scores a finished job's video against its source. */
export async function scoreResult(
  context: JobContext,
  splitter: Splitter | null,
  { edit, delivered }: Comparison,
): Promise<Metrics> {
  const scenes = await findScenes(context, splitter, edit);
  const totalFrames = sumOf(scenes, (scene) => scene.frameCount);
  const scorings = scenes.map((chunk, index) => ({
    name: `scene${index}`,
    chunk,
    distorted: inResult(chunk, delivered),
    crf: null,
    ...samplingOf(chunk, totalFrames),
  }));
  const scored = splitter
    ? await distributeScenes(context, splitter, scorings, SCORE_COST, (group) => ({
        kind: "scores",
        scorings: group.map(sceneSpecOf),
      }))
    : await scoreChunks(context, edit, scorings);
  const { sizeBytes, info } = delivered.primary;
  return metricsOf(scored, comparedSize(edit), { sizeBytes, seconds: info.durationSeconds });
}
