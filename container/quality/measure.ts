import { readFile, rm } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { sumOf } from "../contract/numbers.ts";
import { damaged } from "../ffmpeg/damage.ts";
import { type Chunk, sliceChunk, wholeChunks } from "../plan/chunks.ts";
import type { Edit } from "../plan/edit.ts";
import { newRecipe } from "../plan/recipe.ts";
import { chooseContainer } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import { withSurvey } from "../run/survey.ts";
import type { Crew, Workshop } from "../run/workshop.ts";
import { rangesOf, stretchOf } from "../split/stretches.ts";
import { cutsFile, divideAtCuts, parseCuts, SCAN_COST, scanRun } from "./scenes.ts";
import { parseScore, type Score } from "./scores.ts";
import { logsOf, type Scoring, scoreRun } from "./scoring.ts";

async function take({ folder }: Workshop, name: string): Promise<string> {
  const text = await readFile(join(folder, name), "utf8").catch(() => "");
  await rm(join(folder, name), { force: true });
  return text;
}

/** For each chunk, the numbers of its frames that start a new shot. */
export async function findCuts(workshop: Workshop, edit: Edit, chunks: Chunk[]): Promise<number[][]> {
  const recipe = newRecipe();
  recipe.stages.push(chunks.map((chunk, index) => scanRun(recipe, edit, chunk, index)));
  await workshop.run(recipe);
  return Promise.all(chunks.map(async (_, index) => parseCuts(await take(workshop, cutsFile(index)))));
}

async function shareScan(crew: Crew, wholes: Chunk[], totalSeconds: number): Promise<number[][]> {
  const scans = rangesOf(wholes, totalSeconds, crew.count).flatMap(({ whole, ranges }) => {
    // Each starts two frames early, as a cut is told from the changes that come before it.
    const widened = ranges.map(([from, to]): [number, number] => [Math.max(0, from - 2), to]);
    return sliceChunk(whole, widened).map((chunk, index) => ({
      whole,
      chunk,
      first: widened[index]?.[0] ?? 0,
      from: ranges[index]?.[0] ?? 0,
    }));
  });
  const results = await crew.share(
    scans.map(({ chunk }) => ({ kind: "scan", stretch: stretchOf(chunk) })),
    totalSeconds * SCAN_COST,
  ).done;
  const cuts = scans.map(({ first, from }, index) =>
    (results[index]?.cuts ?? []).map((cut) => first + cut).filter((cut) => cut >= from),
  );
  return wholes.map((whole) => cuts.filter((_, index) => scans[index]?.whole === whole).flat());
}

export async function findScenes(workshop: Workshop, edit: Edit): Promise<Chunk[]> {
  const { rate } = encodingOf(edit, chooseContainer(edit));
  const wholes = await withSurvey(workshop, (survey) => wholeChunks(edit, rate, survey));
  const totalSeconds = sumOf(wholes, (chunk) => chunk.seconds);
  const cuts = await (workshop.crew
    ? shareScan(workshop.crew, wholes, totalSeconds)
    : findCuts(workshop, edit, wholes));
  return wholes.flatMap((chunk, index) => divideAtCuts(chunk, cuts[index] ?? [], totalSeconds));
}

/** Gives each scoring back with its score. */
export async function scoreChunks<T extends Omit<Scoring, "threads">>(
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
