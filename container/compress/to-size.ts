import { rename } from "node:fs/promises";
import { join } from "node:path";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { type JobContext, planFileOf } from "../execute/context.ts";
import type { Result } from "../execute/write-result.ts";
import type { AudioSettings, Edit, VideoSettings } from "../plan/edit/edit.ts";
import { LostChunk } from "../split/coordinator.ts";
import { writeSplitOrWhole } from "../split/join.ts";
import type { Splitter } from "../split/splitter.ts";
import { losslessCrfOf, mayFitLossless } from "./lossless.ts";
import { budgetOf, isSaturated, nextBitrate, type SizeTrial, unreachableSize } from "./size-budget.ts";

const MAX_ENCODES = 6;
/** This is clamped to each codec's own highest CRF. */
const HIGHEST_CRF = 63;
const BEST = "best";
/** For video longer than this, a target far out of reach is refused from an estimate, without encoding. */
const QUICK_SECONDS = 60;

/** Gives a visually lossless result if that fits in `maxBytes`, and otherwise the highest bitrate that does. */
export async function compressToSize(
  context: JobContext,
  splitter: Splitter | null,
  edit: Edit,
  maxBytes: number,
): Promise<Result> {
  const budget = budgetOf(edit, maxBytes);
  if (budget.seconds > QUICK_SECONDS && maxBytes < budget.minBytes / 2)
    throw unreachableSize(maxBytes, budget.minBytes, "estimated");
  async function encode(rate: VideoSettings, { bitrate }: AudioSettings): Promise<Result> {
    const video = { codec: edit.video.codec, speed: edit.video.speed, ...rate };
    const plan = await planFileOf(context, { ...edit, video, audio: { ...edit.audio, bitrate } });
    return writeSplitOrWhole(context, splitter, plan);
  }

  if (await mayFitLossless(context, edit, maxBytes - budget.fixedBytes)) {
    const lossless = await encode({ crf: losslessCrfOf(edit) }, { bitrate: budget.audioBitrate });
    if (lossless.sizeBytes <= maxBytes) return lossless;
  }

  let best: Result | null = null;
  const trials: SizeTrial[] = [];
  for (let bitrate = nextBitrate(budget, []); bitrate && trials.length < MAX_ENCODES && !isSaturated(trials); ) {
    const rate = { bitrate, passes: trials.length === 0 ? "both" : "second" } as const;
    const result = await encode(rate, { bitrate: budget.audioBitrate }).catch(keepKerfError);
    if (result instanceof LostChunk) throw result;
    // x264 fails if the bitrate is lower than it can reach.
    if (result instanceof KerfError) break;
    trials.push({ bitrate, sizeBytes: result.sizeBytes });
    if (result.sizeBytes <= maxBytes && result.sizeBytes > (best?.sizeBytes ?? 0)) {
      best = result;
      await rename(result.path, join(context.folder, BEST));
    }
    bitrate = nextBitrate(budget, trials);
  }
  if (best) {
    await rename(join(context.folder, BEST), best.path);
    return best;
  }

  const smallest = await encode({ crf: HIGHEST_CRF }, { bitrate: budget.minAudioBitrate });
  if (smallest.sizeBytes > maxBytes) throw unreachableSize(maxBytes, smallest.sizeBytes, "measured");
  return { ...smallest, warnings: smallest.warnings.filter(({ code }) => code !== "crf_clamped") };
}
