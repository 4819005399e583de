import { sumOf } from "../contract/numbers.ts";
import { type JobContext, planFileOf } from "../execute/context.ts";
import { type Result, withWarning } from "../execute/write-result.ts";
import { audioClipsOf, type Edit, type Goal } from "../plan/edit/edit.ts";
import { chooseContainer } from "../plan/render/render.ts";
import { encodingOf } from "../plan/render/video.ts";
import { writeSplitOrWhole } from "../split/join.ts";
import type { Splitter } from "../split/splitter.ts";
import { keepSource } from "./keep-source.ts";
import { compressToQuality } from "./to-quality.ts";
import { compressToSize } from "./to-size.ts";

/** The total size of the files that the edit's video and audio come from. A new video has no such size to keep under. */
function inputBytes(edit: Edit): number {
  if (edit.isComposed || edit.clips.some(({ speed = 1 }) => speed < 1)) return Infinity;
  const sizes = new Map(
    [...edit.clips, ...audioClipsOf(edit)].map(({ source }) => [source?.url, source?.sizeBytes ?? 0]),
  );
  return sumOf(sizes.values(), (size) => size);
}

/** The result in place of one that came out larger than its source. */
async function neverLarger(context: JobContext, splitter: Splitter | null, edit: Edit): Promise<Result> {
  const maxBytes = inputBytes(edit);
  const quality = edit.goal?.vmaf ? ` to reach a VMAF of ${edit.goal.vmaf}` : "";
  const cause = `Encoding the video${quality} gave a file larger than the source's own size, ${maxBytes} bytes`;
  const kept = await keepSource(context, edit, maxBytes);
  if (kept) return withWarning(kept, "source_kept", `${cause}, so the source's streams were kept as they are.`);
  const fitted = await compressToSize(context, splitter, edit, maxBytes);
  return withWarning(fitted, "size_limited", `${cause}, so the quality was lowered to fit.`);
}

/** Whether the request named a codec that its source does not have, so that the source can never stand in for the result. */
function changesCodec(edit: Edit, { keepsCodec }: Goal): boolean {
  const { codec } = encodingOf(edit, chooseContainer(edit)).encoding;
  return keepsCodec === true && edit.clips.some(({ source }) => source && source.info.video?.codec !== codec);
}

const ceilingOf = (edit: Edit, { maxBytes }: Goal) =>
  maxBytes !== undefined && maxBytes < inputBytes(edit) ? maxBytes : null;
const isForQuality = ({ vmaf, selective }: Goal) => Boolean(vmaf) || selective;

/** The usual cost of reaching a goal, as a multiple of one plain encode. */
export const usualEncodes = (edit: Edit, goal: Goal) =>
  isForQuality(goal) ? 2.1 : ceilingOf(edit, goal) === null ? 1.04 : 1.55;

/** Compresses an edit. Each result is measured, and the video is encoded again until a result meets the goal. */
export async function compressToGoal(
  context: JobContext,
  splitter: Splitter | null,
  edit: Edit,
  goal: Goal,
): Promise<Result> {
  const ceiling = ceilingOf(edit, goal);
  if (ceiling !== null) return compressToSize(context, splitter, edit, ceiling);
  const usualMaxBytes = changesCodec(edit, goal) ? Infinity : inputBytes(edit);
  const result = isForQuality(goal)
    ? await compressToQuality(context, splitter, edit, goal, usualMaxBytes)
    : await writeSplitOrWhole(context, splitter, await planFileOf(context, edit));
  const limit = goal.limitBytes ?? goal.maxBytes ?? Infinity;
  const isOverLimit = result.sizeBytes > limit && limit < usualMaxBytes;
  const fitting = isOverLimit ? await compressToSize(context, splitter, edit, limit) : result;
  if (fitting.sizeBytes > usualMaxBytes) return neverLarger(context, splitter, edit);
  if (fitting.sizeBytes <= inputBytes(edit)) return fitting;
  const message = `In the codec that was asked for, the result is larger than the source's ${inputBytes(edit)} bytes.`;
  return withWarning(fitting, "larger_than_source", message);
}
