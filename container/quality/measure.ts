import { readFile, rm } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { sumOf } from "../contract/numbers.ts";
import { resolveNeeds } from "../execute/analysis.ts";
import { executePlan, type JobContext } from "../execute/context.ts";
import { damaged } from "../ffmpeg/damage.ts";
import { newPlan } from "../plan/command/ffmpeg-plan.ts";
import type { Edit } from "../plan/edit/edit.ts";
import { type Chunk, sliceChunk, wholeChunks } from "../plan/render/chunks.ts";
import { chooseContainer } from "../plan/render/render.ts";
import { encodingOf } from "../plan/render/video.ts";
import { frameRangeOf, rangesOf } from "../split/ranges.ts";
import type { Splitter } from "../split/splitter.ts";
import { cutsFile, divideAtCuts, parseCuts, SCAN_COST, scanRun } from "./scenes.ts";
import { parseScore, type Score } from "./scores.ts";
import { logsOf, type Scoring, scoreRun } from "./scoring.ts";

async function readAndRemove({ folder }: JobContext, name: string): Promise<string> {
  const text = await readFile(join(folder, name), "utf8").catch(() => "");
  await rm(join(folder, name), { force: true });
  return text;
}

/** For each chunk, the numbers of its frames that start a new shot. */
export async function findCuts(context: JobContext, edit: Edit, chunks: Chunk[]): Promise<number[][]> {
  const plan = newPlan();
  plan.stages.push(chunks.map((chunk, index) => scanRun(plan, edit, chunk, index)));
  await executePlan(context, plan);
  return Promise.all(chunks.map(async (_, index) => parseCuts(await readAndRemove(context, cutsFile(index)))));
}

async function distributeScan(
  context: JobContext,
  splitter: Splitter,
  wholes: Chunk[],
  totalSeconds: number,
): Promise<number[][]> {
  const scans = rangesOf(wholes, totalSeconds, splitter.count).flatMap(({ whole, ranges }) => {
    // Each scan starts two frames early, because a cut is detected by comparison with the preceding frame differences.
    const widened = ranges.map(([from, to]): [number, number] => [Math.max(0, from - 2), to]);
    return sliceChunk(whole, widened).map((chunk, index) => ({
      whole,
      chunk,
      first: widened[index]?.[0] ?? 0,
      from: ranges[index]?.[0] ?? 0,
    }));
  });
  const results = await splitter.enqueue(
    context,
    scans.map(({ chunk }) => ({ kind: "scan", range: frameRangeOf(chunk) })),
    totalSeconds * SCAN_COST,
  ).done;
  const cuts = scans.map(({ first, from }, index) =>
    (results[index]?.cuts ?? []).map((cut) => first + cut).filter((cut) => cut >= from),
  );
  return wholes.map((whole) => cuts.filter((_, index) => scans[index]?.whole === whole).flat());
}

export async function findScenes(context: JobContext, splitter: Splitter | null, edit: Edit): Promise<Chunk[]> {
  const { rate } = encodingOf(edit, chooseContainer(edit));
  const wholes = await resolveNeeds(context, wholeChunks(edit, rate));
  const totalSeconds = sumOf(wholes, (chunk) => chunk.seconds);
  const cuts = await (splitter
    ? distributeScan(context, splitter, wholes, totalSeconds)
    : findCuts(context, edit, wholes));
  return wholes.flatMap((chunk, index) => divideAtCuts(chunk, cuts[index] ?? [], totalSeconds));
}

/** Scores each chunk, and returns the scorings with their scores added. */
export async function scoreChunks<T extends Omit<Scoring, "threads">>(
  context: JobContext,
  edit: Edit,
  scorings: T[],
): Promise<(T & { score: Score })[]> {
  const plan = newPlan();
  const threads = availableParallelism();
  plan.stages.push(scorings.map((scoring) => scoreRun(plan, edit, { ...scoring, threads })));
  await executePlan(context, plan);
  const scored: (T & { score: Score })[] = [];
  for (const scoring of scorings) {
    const names = logsOf(scoring.name);
    const [vmaf, psnr, ssim] = await Promise.all([
      readAndRemove(context, names.vmaf),
      readAndRemove(context, names.psnr),
      readAndRemove(context, names.ssim),
    ]);
    if (!vmaf || !psnr) throw damaged("one of its scenes has no frame that can be decoded");
    scored.push({ ...scoring, score: parseScore({ vmaf, psnr, ssim }, scoring.hasLeadIn) });
  }
  return scored;
}
