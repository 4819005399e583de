import { stat } from "node:fs/promises";
import { join } from "node:path";
import { executePlan, type JobContext } from "../execute/context.ts";
import { newCommand, newPlan } from "../plan/command/ffmpeg-plan.ts";
import type { Edit } from "../plan/edit/edit.ts";
import { type Chunk, framesOfChunk } from "../plan/render/chunks.ts";
import { mapFrames } from "../plan/render/encode-clip.ts";
import { chooseContainer } from "../plan/render/render.ts";
import { encodingOf } from "../plan/render/video.ts";
import { encoderArguments } from "../plan/render/video-codec.ts";
import { scoreChunks } from "../quality/measure.ts";
import type { Score } from "../quality/scores.ts";
import { inOwnFile, type Sampling, SCORE_COST } from "../quality/scoring.ts";
import { distributeScenes, sceneSpecOf } from "../quality/split-scenes.ts";
import type { Splitter } from "../split/splitter.ts";

/** One encode of a chunk, with its score. `name` is the name or the URL of its file. */
export type Trial = { name: string; chunk: Chunk; crf: number; score: Score; sizeBytes: number };
export type TrialRequest = Pick<Trial, "name" | "chunk" | "crf"> & Sampling;

/** Encodes each chunk at its CRF, and scores it. */
export async function encodeTrials<T extends TrialRequest>(
  context: JobContext,
  splitter: Splitter | null,
  edit: Edit,
  wanted: T[],
): Promise<(T & Trial)[]> {
  if (splitter && wanted.length > 0) {
    return distributeScenes(context, splitter, wanted, 1 + SCORE_COST, (group) => ({
      kind: "trials",
      trials: group.map((trial) => ({ ...sceneSpecOf(trial), crf: trial.crf })),
    }));
  }
  const { encoding } = encodingOf(edit, chooseContainer(edit));
  const isForTarget = Boolean(edit.goal?.vmaf);
  const plan = newPlan();
  const encodes = wanted.map(({ name, chunk, crf }) => {
    const command = newCommand(plan);
    const args = mapFrames(command, edit, framesOfChunk(command, edit, chunk));
    const settings = encoderArguments({ ...encoding, crf, bitrate: undefined, joinable: true, isForTarget });
    return command.run([...args, ...settings, name], chunk.seconds, chunk.seconds);
  });
  await executePlan(context, { ...plan, stages: [encodes] });
  const scored = await scoreChunks(
    context,
    edit,
    wanted.map((trial) => ({ ...trial, distorted: inOwnFile(trial.chunk, trial.name) })),
  );
  return Promise.all(
    scored.map(async (trial) => ({ ...trial, sizeBytes: (await stat(join(context.folder, trial.name))).size })),
  );
}
