import { readFile, rm } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { sumOf } from "../contract/numbers.ts";
import type { Edit } from "../plan/edit.ts";
import { type Piece, wholePieces } from "../plan/pieces.ts";
import { newRecipe, type Recipe } from "../plan/recipe.ts";
import { chooseContainer } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import { damaged } from "../run/run-recipe.ts";
import { withSurvey } from "../run/survey.ts";
import type { Workspace } from "../run/tools.ts";
import { cutsFile, divideAtCuts, parseCuts, scanRun } from "./scenes.ts";
import { parseScore, type Score } from "./scores.ts";
import { logsOf, type Scoring, scoreRun } from "./scoring.ts";

/** A folder in which recipes are run one after another, each finding what the earlier ones made. */
export type Workshop = Workspace & { run(recipe: Recipe): Promise<unknown> };

async function take({ folder }: Workshop, name: string): Promise<string> {
  const text = await readFile(join(folder, name), "utf8").catch(() => "");
  await rm(join(folder, name), { force: true });
  return text;
}

export async function findScenes(workshop: Workshop, edit: Edit): Promise<Piece[]> {
  const { rate } = encodingOf(edit, chooseContainer(edit));
  const wholes = await withSurvey(workshop, (survey) => wholePieces(edit, rate, survey));
  const recipe = newRecipe();
  recipe.stages.push(wholes.map((piece, index) => scanRun(recipe, edit, piece, index)));
  await workshop.run(recipe);
  const totalSeconds = sumOf(wholes, (piece) => piece.seconds);
  const scenes: Piece[] = [];
  for (const [index, piece] of wholes.entries())
    scenes.push(...divideAtCuts(piece, parseCuts(await take(workshop, cutsFile(index))), totalSeconds));
  return scenes;
}

/** Gives each scoring back with its score. */
export async function scorePieces<T extends Omit<Scoring, "threads">>(
  workshop: Workshop,
  edit: Edit,
  scorings: T[],
): Promise<(T & { score: Score })[]> {
  const recipe = newRecipe();
  const threads = availableParallelism();
  recipe.stages.push(scorings.map((scoring) => scoreRun(recipe, edit, { ...scoring, threads })));
  await workshop.run(recipe);
  const scored: (T & { score: Score })[] = [];
  for (const scoring of scorings) {
    const names = logsOf(scoring.name);
    const [vmaf, psnr, ssim] = await Promise.all([
      take(workshop, names.vmaf),
      take(workshop, names.psnr),
      take(workshop, names.ssim),
    ]);
    if (!vmaf || !psnr) throw damaged("one of its scenes has no frame that can be decoded");
    scored.push({ ...scoring, score: parseScore({ vmaf, psnr, ssim }, scoring.hasLeadIn) });
  }
  return scored;
}
