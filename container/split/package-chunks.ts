import { asNumber } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { resolveNeeds } from "../execute/analysis.ts";
import { executePlan, type JobContext } from "../execute/context.ts";
import { durationOf, type Edit } from "../plan/edit/edit.ts";
import { packageOfChunks } from "../plan/operations/package.ts";
import { constantRateChunks } from "../plan/render/chunks.ts";
import type { Ladder, VideoRendition } from "../plan/render/ladder.ts";
import type { ChunkSpec } from "./chunk-spec.ts";
import { type Splitter, whileEncoding } from "./splitter.ts";

/** FFmpeg closes a segment only when the next one begins, so the first chunk must hold two segments. */
const FIRST_SEGMENTS = 2;

/**
 * Divides the frames into chunks of whole segments. The chunks start short, so that playback starts soon, and double.
 */
export function segmentRanges(frameCount: number, segmentFrames: number, count: number): [number, number][] {
  const usual = Math.ceil(frameCount / segmentFrames / count);
  const ranges: [number, number][] = [];
  for (let from = 0, segments = FIRST_SEGMENTS; from < frameCount; segments *= 2) {
    const to = Math.min(frameCount, from + Math.min(segments, Math.max(usual, FIRST_SEGMENTS)) * segmentFrames);
    ranges.push([from, to]);
    from = to;
  }
  return ranges;
}

/** Encodes a package's video in chunks, and segments the chunks in order while later ones are still being encoded. */
export async function packageInChunks(
  parent: JobContext,
  splitter: Splitter,
  edit: Edit,
  ladder: Ladder,
): Promise<void> {
  const frameCount = sumOf(constantRateChunks(edit, ladder.rate), (chunk) => chunk.frameCount);
  const ranges = segmentRanges(frameCount, ladder.segmentFrames, splitter.count);
  const specs = ranges.map(([fromFrame, toFrame]): ChunkSpec => ({ kind: "renditions", fromFrame, toFrame }));
  await whileEncoding(parent, splitter, specs, durationOf(edit), async (context, { urlOf }) => {
    const filesOf = ({ name }: VideoRendition) =>
      ranges.map(([from, to], index) => ({
        name: urlOf(index, `${name}.mp4`),
        seconds: (to - from) / asNumber(ladder.rate),
      }));
    await executePlan(context, await resolveNeeds(context, packageOfChunks(edit, ladder, filesOf), context.analysis));
  });
}
