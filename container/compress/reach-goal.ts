import { KerfError } from "../contract/errors.ts";
import { sumOf } from "../contract/numbers.ts";
import type { Warning } from "../contract/warnings.ts";
import { durationOf, type Edit, type Goal } from "../plan/edit.ts";
import { renderWith } from "../plan/render.ts";
import { metricsOf } from "../quality/scores.ts";
import { comparedSize } from "../quality/scoring.ts";
import { type Result, type Studio, writeResult } from "../run/write-result.ts";
import { fallsShort, looksBad, overshoots } from "./crf-search.ts";
import { keepSource } from "./keep-source.ts";
import { reachQuality } from "./reach-quality.ts";
import { reachSize } from "./reach-size.ts";

/** The sizes of the files that the picture and the sound come from. */
const givenBytes = ({ clips, sounds }: Edit) =>
  sumOf(new Map([...clips, ...sounds].map(({ source }) => [source?.url, source?.sizeBytes ?? 0])), ([, size]) => size);

const withWarning = (made: Result, code: Warning["code"], message: string): Result => ({
  ...made,
  warnings: [...made.warnings, { code, message }],
});

async function toQuality(studio: Studio, edit: Edit, { vmaf: target, selective }: Goal): Promise<Result> {
  const trials = await reachQuality(studio, edit, givenBytes(edit));
  const chunks = trials.map(({ name, chunk, score, sizeBytes }) => ({
    name,
    sizeBytes,
    seconds: chunk.seconds,
    frameCount: chunk.frameCount,
    isWhole: score.frameCount === chunk.frameCount,
  }));
  const joined = await writeResult(studio, renderWith({ ...edit, video: { ...edit.video, chunks } }, null));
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

async function neverLarger(studio: Studio, edit: Edit, made: Result): Promise<Result> {
  const maxBytes = givenBytes(edit);
  if (made.sizeBytes <= maxBytes) return made;
  const quality = edit.goal?.vmaf ? ` to reach a VMAF of ${edit.goal.vmaf}` : "";
  const cause = `The source's own size, ${maxBytes} bytes, stood in the way: encoding it${quality} gave a larger file`;
  const kept = await keepSource(studio, edit, maxBytes);
  if (kept) return withWarning(kept, "source_kept", `${cause}, so its streams were kept as they are.`);
  const fitted = await reachSize(studio, edit, maxBytes);
  return withWarning(fitted, "size_limited", `${cause}, so the quality was lowered to fit.`);
}

const ceilingOf = (edit: Edit, { maxBytes }: Goal) =>
  maxBytes !== undefined && maxBytes < givenBytes(edit) ? maxBytes : null;
const isForQuality = ({ vmaf, selective }: Goal) => Boolean(vmaf) || selective;

/** What a goal usually costs, in plain encodes. */
export const usualEncodes = (edit: Edit, goal: Goal) =>
  isForQuality(goal) ? 2.1 : ceilingOf(edit, goal) === null ? 1.04 : 1.55;

/** Compresses an edit, measuring each result and trying again until one meets the goal. */
export async function reachGoal(studio: Studio, edit: Edit, goal: Goal): Promise<Result> {
  const ceiling = ceilingOf(edit, goal);
  if (ceiling !== null) return reachSize(studio, edit, ceiling);
  const made = await (isForQuality(goal) ? toQuality(studio, edit, goal) : writeResult(studio, renderWith(edit, null)));
  const limit = goal.limitBytes ?? Infinity;
  if (made.sizeBytes > limit && limit < givenBytes(edit)) return reachSize(studio, edit, limit);
  return neverLarger(studio, edit, made);
}
