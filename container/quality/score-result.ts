import { KerfError } from "../contract/errors.ts";
import type { Metrics } from "../contract/metrics.ts";
import { sumOf } from "../contract/numbers.ts";
import { contractOf, type Operation } from "../contract/operations/index.ts";
import type { Source } from "../plan/edit.ts";
import { openEdit } from "../plan/open-edit.ts";
import { planJob, type Sources } from "../plan/plan-job.ts";
import type { Recipe } from "../plan/recipe.ts";
import { runRecipe } from "../run/run-recipe.ts";
import { withSurvey } from "../run/survey.ts";
import type { Workspace } from "../run/tools.ts";
import { findScenes, scorePieces } from "./measure.ts";
import { metricsOf } from "./scores.ts";
import { comparedSize, inResult, samplingOf } from "./scoring.ts";

/** Scores a finished job's video. Planning its transforms again gives the pictures that its encoder was given. */
export async function scoreResult(
  workspace: Workspace,
  operations: Operation[],
  sources: Sources,
  result: Source,
): Promise<Metrics> {
  const transforms = operations.filter((operation) => contractOf(operation).role === "transform");
  const { plan, delivered } = await withSurvey(workspace, (survey) => ({
    plan: planJob(transforms, sources, survey),
    delivered: openEdit(result, survey),
  }));
  if (plan.refusal) throw KerfError.from(plan.refusal.error);
  const edit = plan.steps[0]?.edit;
  if (!edit?.picture) throw new KerfError("VIDEO_005", "The job made no video to score.");

  const workshop = { ...workspace, run: (recipe: Recipe) => runRecipe(workspace, recipe) };
  const scenes = await findScenes(workshop, edit);
  const totalFrames = sumOf(scenes, (scene) => scene.frameCount);
  const scored = await scorePieces(
    workshop,
    edit,
    scenes.map((piece, index) => ({
      name: `scene${index}`,
      piece,
      distorted: inResult(piece, delivered),
      ...samplingOf(piece, totalFrames),
      crf: null,
    })),
  );
  return metricsOf(scored, comparedSize(edit), { sizeBytes: result.sizeBytes, seconds: result.info.durationSeconds });
}
