import { KerfError } from "../contract/errors.ts";
import { sumOf } from "../contract/numbers.ts";
import type { Warning } from "../contract/warnings.ts";
import { durationOf, type Edit, type Goal } from "../plan/edit.ts";
import type { Recipe } from "../plan/recipe.ts";
import type { Workshop } from "../quality/measure.ts";
import { metricsOf } from "../quality/scores.ts";
import { comparedSize } from "../quality/scoring.ts";
import { costOf, runRecipe } from "../run/run-recipe.ts";
import type { Workspace } from "../run/tools.ts";
import { type Attempt, attempt } from "./attempt.ts";
import { fallsShort, looksBad, overshoots } from "./crf-search.ts";
import { keepSource } from "./keep-source.ts";
import { reachQuality } from "./reach-quality.ts";
import { reachSize } from "./reach-size.ts";

/** What each kind of goal usually costs, in plain encodes. */
const USUAL_COST = { quality: 2.1, size: 1.55, plain: 1.04 };

/** The sizes of the files that the picture and the sound come from. */
const givenBytes = ({ clips, sounds }: Edit) =>
  sumOf(new Map([...clips, ...sounds].map(({ source }) => [source?.url, source?.sizeBytes ?? 0])), ([, size]) => size);

const withWarning = (made: Attempt, code: Warning["code"], message: string): Attempt => ({
  ...made,
  warnings: [...made.warnings, { code, message }],
});

async function toQuality(workshop: Workshop, edit: Edit, { vmaf: target, selective }: Goal): Promise<Attempt> {
  const trials = await reachQuality(workshop, edit, givenBytes(edit));
  const pieces = trials.map(({ name, piece, score }) => ({
    name,
    seconds: piece.seconds,
    frameCount: piece.frameCount,
    isWhole: score.frameCount === piece.frameCount,
  }));
  const joined = await attempt(workshop, { ...edit, video: { ...edit.video, pieces } });
  const metrics = metricsOf(trials, comparedSize(edit), { sizeBytes: joined.sizeBytes, seconds: durationOf(edit) });
  const made = { ...joined, metrics };
  if (!target || made.sizeBytes > givenBytes(edit)) return made;

  if (fallsShort(metrics.vmaf, target)) {
    const nearest = Math.floor(metrics.vmaf * 10) / 10;
    throw new KerfError(
      "VIDEO_006",
      `A VMAF of ${target} cannot be met; the nearest that can is ${nearest}. Lower the target. To lower the resolution too, put a resize before compress, so that the score is taken at the new size.`,
    );
  }
  if (selective && looksBad(metrics.vmaf_lowest_scene, target))
    return withWarning(
      made,
      "target_missed",
      `One scene could be brought no higher than ${metrics.vmaf_lowest_scene}.`,
    );
  if (!overshoots(metrics.vmaf, target)) return made;
  return withWarning(made, "target_missed", `The VMAF is ${metrics.vmaf}: no CRF came nearer to ${target} from above.`);
}

async function neverLarger(workshop: Workshop, edit: Edit, made: Attempt): Promise<Attempt> {
  const maxBytes = givenBytes(edit);
  if (made.sizeBytes <= maxBytes) return made;
  const quality = edit.goal?.vmaf ? ` to reach a VMAF of ${edit.goal.vmaf}` : "";
  const cause = `The source's own size, ${maxBytes} bytes, stood in the way: encoding it${quality} gave a larger file`;
  const kept = await keepSource(workshop, edit, maxBytes);
  if (kept) return withWarning(kept, "source_kept", `${cause}, so its streams were kept as they are.`);
  const fitted = await reachSize(workshop, edit, maxBytes);
  return withWarning(fitted, "size_limited", `${cause}, so the quality was lowered to fit.`);
}

/** Compresses an edit, measuring each result and trying again until one meets the goal. `log` is FFmpeg's. */
export async function reachGoal(
  workspace: Workspace,
  edit: Edit,
  goal: Goal,
  onProgress: (share: number) => void,
): Promise<Attempt & { log: string }> {
  const ceiling = goal.maxBytes !== undefined && goal.maxBytes < givenBytes(edit) ? goal.maxBytes : null;
  const kind = goal.vmaf || goal.selective ? "quality" : ceiling === null ? "plain" : "size";
  const usualCost = durationOf(edit) * USUAL_COST[kind];
  let spent = 0;
  let log = "";
  // Nobody knows how many corrections there will be, so past the usual cost the last tenth fills ever more slowly.
  const report = (cost: number) =>
    onProgress(cost < usualCost ? (0.9 * cost) / usualCost : 1 - (0.1 * usualCost) / cost);
  const workshop: Workshop = {
    ...workspace,
    async run(recipe: Recipe) {
      log += await runRecipe(workspace, recipe, { onProgress: (share) => report(spent + share * costOf(recipe)) });
      spent += costOf(recipe);
    },
  };

  if (ceiling !== null) return { ...(await reachSize(workshop, edit, ceiling)), log };
  const made = kind === "quality" ? await toQuality(workshop, edit, goal) : await attempt(workshop, edit);
  const limit = goal.limitBytes ?? Infinity;
  if (made.sizeBytes > limit && limit < givenBytes(edit)) return { ...(await reachSize(workshop, edit, limit)), log };
  return { ...(await neverLarger(workshop, edit, made)), log };
}
