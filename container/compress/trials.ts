import { stat } from "node:fs/promises";
import { join } from "node:path";
import { type Chunk, framesOfChunk } from "../plan/chunks.ts";
import type { Edit } from "../plan/edit.ts";
import { newCommand, newRecipe } from "../plan/recipe.ts";
import { chooseContainer } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import { encoderArguments } from "../plan/video-codec.ts";
import { scoreChunks } from "../quality/measure.ts";
import type { Score } from "../quality/scores.ts";
import { inOwnFile, type Sampling, SCORE_COST } from "../quality/scoring.ts";
import type { Workshop } from "../run/workshop.ts";
import { describe, shareScenes } from "../split/groups.ts";

/** A chunk as it was encoded, in the file or at the URL `name`. */
export type Trial = { name: string; chunk: Chunk; crf: number; score: Score; sizeBytes: number };
type Wanted = Pick<Trial, "name" | "chunk" | "crf"> & Sampling;

/** Encodes each chunk at its CRF, and scores it. */
export async function encodeTrials<T extends Wanted>(
  workshop: Workshop,
  edit: Edit,
  wanted: T[],
): Promise<(T & Trial)[]> {
  if (workshop.crew && wanted.length > 0) {
    const assign = (group: T[]) => ({
      kind: "trials" as const,
      trials: group.map((one) => ({ ...describe(one), crf: one.crf })),
    });
    return shareScenes(workshop.crew, wanted, 1 + SCORE_COST, assign);
  }
  const { encoding } = encodingOf(edit, chooseContainer(edit));
  const recipe = newRecipe();
  const encodes = wanted.map(({ name, chunk, crf }) => {
    const command = newCommand(recipe);
    const { args } = framesOfChunk(command, edit, chunk);
    const settings = encoderArguments({ ...encoding, crf, bitrate: undefined, joinable: true });
    return command.run([...args, ...settings, name], chunk.seconds, chunk.seconds);
  });
  await workshop.run({ ...recipe, stages: [encodes] });
  const scored = await scoreChunks(
    workshop,
    edit,
    wanted.map((one) => ({ ...one, distorted: inOwnFile(one.chunk, one.name) })),
  );
  return Promise.all(
    scored.map(async (one) => ({ ...one, sizeBytes: (await stat(join(workshop.folder, one.name))).size })),
  );
}
