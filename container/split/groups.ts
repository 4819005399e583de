import { sumOf } from "../contract/numbers.ts";
import type { Chunk } from "../plan/chunks.ts";
import type { Score } from "../quality/scores.ts";
import type { Crew } from "../run/workshop.ts";
import type { Assignment, Stretch } from "./assignments.ts";
import { stretchOf } from "./stretches.ts";

type Sampled = { name: string; chunk: Chunk; step: number; hasLeadIn: boolean };
export type Described = Omit<Sampled, "chunk"> & { stretch: Stretch };

export const describe = ({ name, chunk, step, hasLeadIn }: Sampled): Described => ({
  name,
  step,
  hasLeadIn,
  stretch: stretchOf(chunk),
});

/**
 * Has scenes scored, several to a chunk since a scene may last only a second. Each comes back with its score and, if
 * it was encoded too, with its file. `cost` is for a second of video.
 */
export async function shareScenes<T extends Sampled>(
  crew: Crew,
  scenes: T[],
  cost: number,
  assign: (group: T[]) => Assignment,
) {
  const seconds = sumOf(scenes, ({ chunk }) => chunk.seconds);
  let before = 0;
  const groupOf = ({ chunk }: T) => {
    before += chunk.seconds;
    return Math.floor(((before - chunk.seconds / 2) / seconds) * crew.count);
  };
  const groups = [...Map.groupBy(scenes, groupOf).values()];
  const { chunks, done } = crew.share(groups.map(assign), seconds * cost);
  return (await done).flatMap(({ scores, files }, at) =>
    scores.flatMap((score, index): (T & { score: Score; sizeBytes: number })[] => {
      const [scene, file] = [groups[at]?.[index], files[index]];
      const name = (file && chunks[at]?.urlOf(file.name)) ?? "";
      return scene ? [{ ...scene, name, score, sizeBytes: file?.sizeBytes ?? 0 }] : [];
    }),
  );
}
