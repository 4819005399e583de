import { sumOf } from "../contract/numbers.ts";
import { type Chunk, sliceChunk } from "../plan/chunks.ts";
import type { Edit } from "../plan/edit.ts";
import { chooseContainer } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import { crfOf } from "../plan/video-codec.ts";
import { findScenes } from "../quality/measure.ts";
import { chooseSamples } from "../quality/scenes.ts";
import { samplingOf } from "../quality/scoring.ts";
import type { Workshop } from "../run/workshop.ts";
import {
  commonCrf,
  fallsShort,
  heldBack,
  nextCrfs,
  nextSampleCrf,
  overshoots,
  type SceneState,
  type Search,
  safestCrfs,
} from "./crf-search.ts";
import { type Point, SCALES } from "./curve.ts";
import { encodeTrials, type Trial } from "./trials.ts";

const MAX_SAMPLE_ROUNDS = 4;
const MAX_ROUNDS = 10;
/** One point of VMAF is never worth more than this factor in size. */
const MOST_SIZE_PER_POINT = 1.4;
const MOST_SCENES_TO_HALVE = 3;

type Scene = SceneState & { name: string; chunk: Chunk; made: Map<number, Trial> };

function newScene(name: string, chunk: Chunk, samples: Point[]): Scene {
  return { name, chunk, frameCount: chunk.frameCount, samples, trials: [], crf: null, made: new Map() };
}

const bytesOf = (trials: Trial[]) => sumOf(trials, (trial) => trial.sizeBytes);
const meanVmaf = (trials: Trial[]) =>
  sumOf(trials, ({ score }) => score.vmaf * score.frameCount) / sumOf(trials, ({ score }) => score.frameCount);

async function trySamples(workshop: Workshop, edit: Edit, search: Search<Scene>) {
  const samples = chooseSamples(search.scenes.map(({ chunk }) => chunk));
  const target = edit.goal?.vmaf;
  for (let round = 0; target && samples.length > 0 && round < MAX_SAMPLE_ROUNDS; round++) {
    const crf = nextSampleCrf(search, target);
    if (crf === null) return;
    const attempts = samples.map((sample, index) => ({
      ...sample,
      name: `sample${index}.mp4`,
      crf: crf - search.scale.sampleHandicap,
      step: 3,
      hasLeadIn: false,
    }));
    for (const [scene, trials] of Map.groupBy(await encodeTrials(workshop, edit, attempts), (t) => t.scene))
      search.scenes[scene]?.samples.push({ crf, vmaf: sumOf(trials, ({ score }) => score.vmaf) / trials.length });
  }
}

/** Encodes and scores every scene, and then those that the search asks for, until it asks for none. */
async function tryScenes(
  workshop: Workshop,
  edit: Edit,
  search: Search<Scene>,
  baseCrf: number,
  isHopeless: (trials: Trial[]) => boolean,
): Promise<Trial[]> {
  const { scenes } = search;
  const target = edit.goal?.vmaf ?? null;
  const totalFrames = sumOf(scenes, (scene) => scene.frameCount);
  const standing = () => scenes.flatMap(({ made, crf }) => made.get(crf ?? 0) ?? []);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const later = round === 0 && target ? heldBack(search, baseCrf) : [];
    const changes = nextCrfs(search, baseCrf, target).flatMap((crf, index) => {
      const scene = scenes[index];
      if (!scene || scene.crf === crf || later.includes(index)) return [];
      const { chunk } = scene;
      return [{ scene, chunk, crf, name: `${scene.name}-${round}.mp4`, ...samplingOf(chunk, totalFrames) }];
    });
    if (changes.length === 0) break;
    for (const trial of await encodeTrials(
      workshop,
      edit,
      changes.filter(({ scene, crf }) => !scene.made.has(crf)),
    )) {
      trial.scene.made.set(trial.crf, trial);
      trial.scene.trials.push({ crf: trial.crf, vmaf: trial.score.vmaf });
    }
    for (const { scene, crf } of changes) scene.crf = crf;
    if (later.length === 0 && isHopeless(standing())) return standing();
  }
  for (const [index, crf] of (target ? safestCrfs(search, target) : []).entries())
    Object.assign(scenes[index] ?? {}, { crf });
  return standing();
}

/** What a scene's trials showed is all that is known of its halves. */
function halvesOf({ name, chunk, trials }: Scene): Scene[] {
  const middle = chunk.frameCount >> 1;
  const halves =
    middle === 0
      ? [chunk]
      : sliceChunk(chunk, [
          [0, middle],
          [middle, chunk.frameCount],
        ]);
  return halves.map((half, index) => newScene(`${name}h${index}`, half, trials));
}

/**
 * Gives the edit's scenes in order, encoded so that they meet its goal. It stops short when no CRF would do better, or
 * when the picture alone would take more than `maxBytes`.
 */
export async function reachQuality(workshop: Workshop, edit: Edit, maxBytes: number): Promise<Trial[]> {
  const { encoding } = encodingOf(edit, chooseContainer(edit));
  const { vmaf: target = null, selective = false } = edit.goal ?? {};
  const scenes = (await findScenes(workshop, edit)).map((chunk, index) => newScene(`scene${index}`, chunk, []));
  const scale = SCALES[encoding.codec];
  await trySamples(workshop, edit, { scale, scenes, selective });

  const excessOf = (trials: Trial[]) => Math.max(0, meanVmaf(trials) - (target ?? Infinity));
  const isHopeless = (trials: Trial[]) => bytesOf(trials) > maxBytes * MOST_SIZE_PER_POINT ** excessOf(trials);
  const settle = (search: Search<Scene>) =>
    tryScenes(workshop, edit, search, target ? commonCrf(search, target) : crfOf(encoding), isHopeless);
  const whole = await settle({ scale, scenes, selective });

  // One step of AV1's CRF can jump over all that is accepted. A step for half the frames does not.
  const isBetweenSteps = target && overshoots(meanVmaf(whole), target) && whole.some(({ crf }) => crf < scale.maxCrf);
  if (!isBetweenSteps || !selective || scenes.length > MOST_SCENES_TO_HALVE || isHopeless(whole)) return whole;
  const halved = await settle({ scale, scenes: scenes.flatMap(halvesOf), selective });
  return bytesOf(halved) < bytesOf(whole) && !fallsShort(meanVmaf(halved), target) ? halved : whole;
}
