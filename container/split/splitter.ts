import type { JobContext } from "../execute/context.ts";
import type { ChunkSpec } from "./chunk-spec.ts";
import type { ChunkEncoder, Coordinator, QueuedChunks } from "./coordinator.ts";
import type { Sizing } from "./sizing.ts";

/**
 * Spreads one step's chunks over the free encoders. Where a function takes a null splitter, it does the work itself.
 */
export type Splitter = Sizing & {
  /** `cost` is the cost of all these chunks together, in the unit of a `Run`'s cost. */
  enqueue(context: JobContext, specs: ChunkSpec[], cost: number): QueuedChunks;
};

/** Stands in for the log of another encoder's FFmpeg, in words that `showsDamage` recognises. */
const DAMAGE_NOTE = "error while decoding a chunk\n";

/** Returns null if the step is too short to split. */
export function splitterFor(
  coordinator: Coordinator,
  step: number,
  sizing: Sizing,
  encodeChunk: ChunkEncoder,
): Splitter | null {
  if (sizing.count <= 1) return null;
  return {
    ...sizing,
    enqueue(context, specs, cost) {
      const onProgress = context.progress.start(cost);
      const workSeconds = cost * sizing.pace;
      const { urlOf, done } = coordinator.enqueue(context, { step, specs, workSeconds, encodeChunk, onProgress });
      const logged = done.then((results) => {
        if (results.some(({ isDamaged }) => isDamaged)) context.ffmpegLog.push(DAMAGE_NOTE);
        return results;
      });
      return { urlOf, done: logged };
    },
  };
}
