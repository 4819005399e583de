import { sumOf } from "../contract/numbers.ts";
import { type Chunk, sliceChunk } from "../plan/render/chunks.ts";
import { chooseSamples } from "../quality/scenes.ts";
import { samplingOf } from "../quality/scoring.ts";
import {
  commonCrf,
  deferredScenes,
  fallsShort,
  nextCrfs,
  nextSampleCrf,
  overshoots,
  type SceneState,
  type Search,
  safestCrfs,
} from "./crf-choice.ts";
import type { CrfScale, Point } from "./curve.ts";
import type { Trial, TrialRequest } from "./trials.ts";

// The search for the CRFs that meet a VMAF target. It does no I/O itself: the caller passes in the encoder.

/** Encodes each chunk at its CRF and scores it. */
type EncodeTrials = <T extends TrialRequest>(requests: T[]) => Promise<(T & Trial)[]>;

type SearchOptions = {
  scale: CrfScale;
  /** The mean VMAF to reach. With no target, the scenes start at `defaultCrf` and are only kept near their own mean. */
  target: number | null;
  defaultCrf: number;
  /** Scenes may have different CRFs. */
  selective: boolean;
  /** The search stops early once it is clear that the video alone will be larger than this. */
  maxBytes: number;
};

const MAX_SAMPLE_ROUNDS = 4;
const MAX_ROUNDS = 10;
/** One point of VMAF is never worth more than this factor in size. */
const MAX_SIZE_FACTOR_PER_POINT = 1.4;
const MAX_SCENES_TO_HALVE = 3;

type Scene = SceneState & { name: string; chunk: Chunk; trialsByCrf: Map<number, Trial> };

function newScene(name: string, chunk: Chunk, samples: Point[]): Scene {
  return { name, chunk, frameCount: chunk.frameCount, samples, trials: [], crf: null, trialsByCrf: new Map() };
}

const bytesOf = (trials: Trial[]) => sumOf(trials, (trial) => trial.sizeBytes);
const meanVmaf = (trials: Trial[]) =>
  sumOf(trials, ({ score }) => score.vmaf * score.frameCount) / sumOf(trials, ({ score }) => score.frameCount);

async function trySamples(encode: EncodeTrials, search: Search<Scene>, target: number) {
  const samples = chooseSamples(search.scenes.map(({ chunk }) => chunk));
  for (let round = 0; samples.length > 0 && round < MAX_SAMPLE_ROUNDS; round++) {
    const crf = nextSampleCrf(search, target);
    if (crf === null) return;
    const attempts = samples.map((sample, index) => ({
      ...sample,
      name: `sample${index}.mp4`,
      crf: crf - search.scale.sampleCrfOffset,
      step: 3,
      hasLeadIn: false,
    }));
    for (const [scene, trials] of Map.groupBy(await encode(attempts), (trial) => trial.scene))
      search.scenes[scene]?.samples.push({ crf, vmaf: sumOf(trials, ({ score }) => score.vmaf) / trials.length });
  }
}

/** Encodes and scores every scene, and then encodes again each scene whose CRF changes, until no CRF changes. */
async function tryScenes(
  encode: EncodeTrials,
  search: Search<Scene>,
  target: number | null,
  baseCrf: number,
  isHopeless: (trials: Trial[]) => boolean,
): Promise<Trial[]> {
  const { scenes } = search;
  const totalFrames = sumOf(scenes, (scene) => scene.frameCount);
  const current = () => scenes.flatMap(({ trialsByCrf, crf }) => trialsByCrf.get(crf ?? 0) ?? []);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const deferred = round === 0 && target ? deferredScenes(search, baseCrf) : [];
    const changes = nextCrfs(search, baseCrf, target).flatMap((crf, index) => {
      const scene = scenes[index];
      if (!scene || scene.crf === crf || deferred.includes(index)) return [];
      const { chunk } = scene;
      return [{ scene, chunk, crf, name: `${scene.name}-${round}.mp4`, ...samplingOf(chunk, totalFrames) }];
    });
    if (changes.length === 0) break;
    for (const trial of await encode(changes.filter(({ scene, crf }) => !scene.trialsByCrf.has(crf)))) {
      trial.scene.trialsByCrf.set(trial.crf, trial);
      trial.scene.trials.push({ crf: trial.crf, vmaf: trial.score.vmaf });
    }
    for (const { scene, crf } of changes) scene.crf = crf;
    if (deferred.length === 0 && isHopeless(current())) return current();
  }
  for (const [index, crf] of (target ? safestCrfs(search, target) : []).entries())
    Object.assign(scenes[index] ?? {}, { crf });
  return current();
}

/** Splits a scene in two. The scene's trials serve as the samples of both halves. */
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

/** Returns the chosen trial of each scene, in order. If no CRF meets the target, these are the nearest trials. */
export async function searchCrfs(chunks: Chunk[], options: SearchOptions, encode: EncodeTrials): Promise<Trial[]> {
  const { scale, target, defaultCrf, selective, maxBytes } = options;
  const scenes = chunks.map((chunk, index) => newScene(`scene${index}`, chunk, []));
  if (target) await trySamples(encode, { scale, scenes, selective }, target);

  const excessOf = (trials: Trial[]) => Math.max(0, meanVmaf(trials) - (target ?? Infinity));
  const isHopeless = (trials: Trial[]) => bytesOf(trials) > maxBytes * MAX_SIZE_FACTOR_PER_POINT ** excessOf(trials);
  const runSearch = (search: Search<Scene>) =>
    tryScenes(encode, search, target, target ? commonCrf(search, target) : defaultCrf, isHopeless);
  const whole = await runSearch({ scale, scenes, selective });

  // AV1 takes only whole CRFs, and one step can jump over the accepted range. A step for half of the frames does not.
  const isBetweenSteps = target && overshoots(meanVmaf(whole), target) && whole.some(({ crf }) => crf < scale.maxCrf);
  if (!isBetweenSteps || !selective || scenes.length > MAX_SCENES_TO_HALVE || isHopeless(whole)) return whole;
  const halved = await runSearch({ scale, scenes: scenes.flatMap(halvesOf), selective });
  return bytesOf(halved) < bytesOf(whole) && !fallsShort(meanVmaf(halved), target) ? halved : whole;
}
