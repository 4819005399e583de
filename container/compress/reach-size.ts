import { rename } from "node:fs/promises";
import { join } from "node:path";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import type { AudioSettings, Edit, VideoSettings } from "../plan/edit.ts";
import { renderWith } from "../plan/render.ts";
import { type Result, type Studio, writeResult } from "../run/write-result.ts";
import { LostChunk } from "../split/lead.ts";
import { budgetOf, isNearEnough, isSaturated, nextBitrate, type SizeTrial, unreachableSize } from "./size-budget.ts";

const MAX_ENCODES = 6;
/** Clamped to each codec's own. */
const HIGHEST_CRF = 63;
/** A picture that is already all but lossless has no use for more bits, so they go to keyframes, which speed up seeking. */
const KEYFRAME_INTERVALS = [undefined, 15, 3, 1];
const BEST = "best";
/** For a longer video, a target far out of reach is refused on an estimate and not after an encode. */
const QUICK_SECONDS = 60;

/** Gives the largest result it finds that is within the ceiling. */
export async function reachSize(studio: Studio, edit: Edit, maxBytes: number): Promise<Result> {
  const budget = budgetOf(edit, maxBytes);
  if (budget.seconds > QUICK_SECONDS && maxBytes < budget.leastBytes / 2)
    throw unreachableSize(maxBytes, budget.leastBytes, "estimated");
  const encode = (rate: VideoSettings, { bitrate }: AudioSettings) =>
    writeResult(
      studio,
      renderWith(
        {
          ...edit,
          video: { codec: edit.video.codec, speed: edit.video.speed, ...rate },
          audio: { ...edit.audio, bitrate },
        },
        null,
      ),
    );

  let best: Result | null = null;
  for (const keyframeInterval of KEYFRAME_INTERVALS) {
    const trials: SizeTrial[] = [];
    for (let bitrate = nextBitrate(budget, []); bitrate && trials.length < MAX_ENCODES && !isSaturated(trials); ) {
      const rate = { bitrate, keyframeInterval, passes: trials.length === 0 ? "both" : "second" } as const;
      const made = await encode(rate, { bitrate: budget.audioBitrate }).catch(keepKerfError);
      if (made instanceof LostChunk) throw made;
      // x264 refuses a bitrate that it cannot get down to.
      if (made instanceof KerfError) break;
      trials.push({ bitrate, sizeBytes: made.sizeBytes });
      if (made.sizeBytes <= maxBytes && made.sizeBytes > (best?.sizeBytes ?? 0)) {
        best = made;
        await rename(made.path, join(studio.folder, BEST));
      }
      bitrate = nextBitrate(budget, trials);
    }
    const hasRoom = trials.every(({ sizeBytes }) => sizeBytes <= maxBytes);
    if (!best || !hasRoom || isNearEnough(budget, best.sizeBytes)) break;
  }
  if (best) {
    await rename(join(studio.folder, BEST), best.path);
    return best;
  }

  const least = await encode({ crf: HIGHEST_CRF }, { bitrate: budget.leastAudioBitrate });
  if (least.sizeBytes > maxBytes) throw unreachableSize(maxBytes, least.sizeBytes, "measured");
  return { ...least, warnings: least.warnings.filter(({ code }) => code !== "crf_clamped") };
}
