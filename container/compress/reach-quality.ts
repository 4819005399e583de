import { stat } from "node:fs/promises";
import { join } from "node:path";
import { sumOf } from "../contract/numbers.ts";
import type { Edit } from "../plan/edit.ts";
import { framesOfPiece, type Piece } from "../plan/pieces.ts";
import { newCommand, newRecipe } from "../plan/recipe.ts";
import { chooseContainer } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import { crfOf, type Encoding, encoderArguments } from "../plan/video-codec.ts";
import { findScenes, scorePieces, type Workshop } from "../quality/measure.ts";
import { chooseSamples } from "../quality/scenes.ts";
import type { Score } from "../quality/scores.ts";
import { inOwnFile, stepFor } from "../quality/scoring.ts";
import { commonCrf, heldBack, nextCrfs, nextSampleCrf, type SceneState, type Search } from "./crf-search.ts";
import { SCALES } from "./curve.ts";

const MAX_SAMPLE_ROUNDS = 4;
const MAX_ROUNDS = 8;

/** A piece as it was encoded, in the file `name`. */
export type Trial = { name: string; piece: Piece; crf: number; score: Score; sizeBytes: number };
type Attempt = Pick<Trial, "name" | "piece" | "crf"> & { step: number };

async function tryPieces<T extends Attempt>(workshop: Workshop, edit: Edit, encoding: Encoding, attempts: T[]) {
  const recipe = newRecipe();
  const encodes = attempts.map(({ name, piece, crf }) => {
    const command = newCommand(recipe);
    const { args } = framesOfPiece(command, edit, piece);
    const settings = encoderArguments({ ...encoding, crf, bitrate: undefined, joinable: true });
    return command.run([...args, ...settings, name], piece.seconds, piece.seconds);
  });
  await workshop.run({ ...recipe, stages: [encodes] });
  const scorings = attempts.map((attempt) => ({ ...attempt, distorted: inOwnFile(attempt.piece, attempt.name) }));
  return Promise.all(
    (await scorePieces(workshop, edit, scorings)).map(async (scored) => ({
      ...scored,
      sizeBytes: (await stat(join(workshop.folder, scored.name))).size,
    })),
  );
}

type Scene = SceneState & { piece: Piece; made: Map<number, Trial> };

async function trySamples(workshop: Workshop, edit: Edit, encoding: Encoding, search: Search<Scene>) {
  const samples = chooseSamples(search.scenes.map(({ piece }) => piece));
  const target = edit.goal?.vmaf;
  for (let round = 0; target && samples.length > 0 && round < MAX_SAMPLE_ROUNDS; round++) {
    const crf = nextSampleCrf(search, target);
    if (crf === null) return;
    const attempts = samples.map((sample, index) => ({
      ...sample,
      name: `sample${index}.mp4`,
      crf: crf - search.scale.sampleHandicap,
      step: 3,
    }));
    for (const [scene, trials] of Map.groupBy(await tryPieces(workshop, edit, encoding, attempts), (t) => t.scene))
      search.scenes[scene]?.samples.push({ crf, vmaf: sumOf(trials, ({ score }) => score.vmaf) / trials.length });
  }
}

/**
 * Encodes and scores every scene until they meet the edit's goal, and gives them in order. It stops short when no
 * CRF would do better, or when `isHopeless` says so of the scenes as they stand.
 */
export async function reachQuality(
  workshop: Workshop,
  edit: Edit,
  isHopeless: (trials: Trial[]) => boolean,
): Promise<Trial[]> {
  const { encoding } = encodingOf(edit, chooseContainer(edit));
  const target = edit.goal?.vmaf ?? null;
  const scenes = (await findScenes(workshop, edit)).map(
    (piece): Scene => ({ piece, frameCount: piece.frameCount, samples: [], trials: [], crf: null, made: new Map() }),
  );
  const search = { scale: SCALES[encoding.codec], scenes, selective: edit.goal?.selective ?? false };
  await trySamples(workshop, edit, encoding, search);

  const totalFrames = sumOf(scenes, (scene) => scene.frameCount);
  const baseCrf = target ? commonCrf(search, target) : crfOf(encoding);
  const standing = () => scenes.flatMap(({ made, crf }) => made.get(crf ?? 0) ?? []);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const later = round === 0 && target ? heldBack(search, baseCrf) : [];
    const changes = nextCrfs(search, baseCrf, target).flatMap((crf, index) => {
      const scene = scenes[index];
      if (!scene || scene.crf === crf || later.includes(index)) return [];
      const { piece } = scene;
      return [{ scene, piece, crf, name: `scene${index}-${round}.mp4`, step: stepFor(piece, totalFrames) }];
    });
    if (changes.length === 0) break;
    const untried = changes.filter(({ scene, crf }) => !scene.made.has(crf));
    for (const trial of await tryPieces(workshop, edit, encoding, untried)) {
      trial.scene.made.set(trial.crf, trial);
      trial.scene.trials.push({ crf: trial.crf, vmaf: trial.score.vmaf });
    }
    for (const { scene, crf } of changes) scene.crf = crf;
    if (process.env.KERF_TRACE)
      console.error(
        round,
        Math.round(performance.now()),
        JSON.stringify(
          scenes.map((s) =>
            [s.samples, s.trials].map((l) => l.map((p) => `${p.crf}:${p.vmaf.toFixed(2)}`).join(" ")).join(" | "),
          ),
        ),
      );
    if (later.length === 0 && isHopeless(standing())) break;
  }
  return standing();
}
