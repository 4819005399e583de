import { KerfError } from "../contract/errors.ts";
import { type JobContext, planFileOf } from "../execute/context.ts";
import { type Result, withWarning, writeResult } from "../execute/write-result.ts";
import { durationOf, type Edit, type Goal } from "../plan/edit/edit.ts";
import { chooseContainer } from "../plan/render/render.ts";
import { encodingOf } from "../plan/render/video.ts";
import { crfOf } from "../plan/render/video-codec.ts";
import { findScenes } from "../quality/measure.ts";
import { metricsOf } from "../quality/scores.ts";
import { comparedSize } from "../quality/scoring.ts";
import type { Splitter } from "../split/splitter.ts";
import { fallsShort, looksBad, overshoots } from "./crf-choice.ts";
import { searchCrfs } from "./crf-search.ts";
import { CRF_SCALES } from "./curve.ts";
import { encodeTrials } from "./trials.ts";

/**
 * Compresses an edit to its goal's VMAF. A result larger than `maxBytes` is returned unchecked, for the caller to
 * replace.
 */
export async function compressToQuality(
  context: JobContext,
  splitter: Splitter | null,
  edit: Edit,
  { vmaf: target, selective }: Goal,
  maxBytes: number,
): Promise<Result> {
  const { encoding } = encodingOf(edit, chooseContainer(edit));
  const trials = await searchCrfs(
    await findScenes(context, splitter, edit),
    { scale: CRF_SCALES[encoding.codec], target: target ?? null, defaultCrf: crfOf(encoding), selective, maxBytes },
    (requests) => encodeTrials(context, splitter, edit, requests),
  );
  const chunks = trials.map(({ name, chunk, score, sizeBytes }) => ({
    name,
    sizeBytes,
    seconds: chunk.seconds,
    frameCount: chunk.frameCount,
    isWhole: score.frameCount === chunk.frameCount,
  }));
  const joined = await writeResult(context, await planFileOf(context, { ...edit, video: { ...edit.video, chunks } }));
  const metrics = metricsOf(trials, comparedSize(edit), { sizeBytes: joined.sizeBytes, seconds: durationOf(edit) });
  const result = { ...joined, metrics };
  if (!target || result.sizeBytes > maxBytes) return result;

  if (fallsShort(metrics.vmaf, target)) {
    const nearest = Math.floor(metrics.vmaf * 10) / 10;
    throw new KerfError(
      "VIDEO_006",
      `A VMAF of ${target} cannot be met; the nearest that can is ${nearest}. Lower the target. To lower the resolution too, put a resize before compress, so that the score is taken at the new size.`,
    );
  }
  if (selective && looksBad(metrics.vmaf_lowest_scene, target))
    return withWarning(
      result,
      "target_missed",
      `One scene could be brought no higher than ${metrics.vmaf_lowest_scene}.`,
    );
  if (!overshoots(metrics.vmaf, target)) return result;
  return withWarning(
    result,
    "target_missed",
    `The VMAF is ${metrics.vmaf}: no CRF came nearer to ${target} from above.`,
  );
}
