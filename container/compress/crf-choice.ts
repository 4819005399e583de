import { clamp, rounded, sumOf } from "../contract/numbers.ts";
import { type CrfScale, type Curve, curveThrough, type Point, slopeNear } from "./curve.ts";

// Pure functions that choose the next CRFs to try from the scores so far. The loop that calls them is in crf-search.ts.

export type SceneState = {
  frameCount: number;
  /** The mean VMAF of the scene's short samples, at each CRF that was tried. */
  samples: Point[];
  /** The VMAF of each encode of the whole scene, oldest first. */
  trials: Point[];
  /** The CRF of the currently chosen trial. Null before the first trial. */
  crf: number | null;
};

export type Search<Scene = SceneState> = { scale: CrfScale; scenes: Scene[]; selective: boolean };

/**
 * How far the mean VMAF may be from the target. With the error from scoring only some frames, this gives -0.3 to +1.
 */
const MEAN = { under: 0.1, over: 0.75 };
/** A smaller excess is also corrected, if at most this share of the frames has to be encoded again. */
const CHEAP_FIX = { over: 0.3, share: 1 / 3 };
/** A scene more than `under` points below the target is raised to `liftedTo` points below it. Both allow for error. */
const SCENE = { under: 1.7, liftedTo: 1.3 };
/**
 * The most that one correction changes a scene before other scenes share the correction. The unit is the change in
 * log(101 - VMAF), as in curve.ts.
 */
const MAX_SHIFT = 0.4;
/**
 * How far beyond its measured points a curve is trusted, in the same unit. Near a scene's best score it is too flat.
 */
const MAX_EXTRAPOLATION = 1;
const MAX_BIAS = 1.5;
/** Sampling stops once the samples score within this many points of the target. */
const SAMPLE_TOLERANCE = 1.3;

const framesOf = (scenes: SceneState[]) => sumOf(scenes, (scene) => scene.frameCount);
const weightedMean = <T extends SceneState>(scenes: T[], of: (scene: T) => number) =>
  sumOf(scenes, (scene) => of(scene) * scene.frameCount) / framesOf(scenes);

type Modelled = SceneState & { curve: Curve };

/** A scene with no sample of its own is given the average of the other scenes' samples. */
function samplesOf(scene: SceneState, { scenes, scale }: Search): Point[] {
  const sampled = scenes.filter(({ samples }) => samples.length > 0);
  if (scene.samples.length > 0) return scene.samples;
  const means = sampled[0]?.samples.map(({ crf }, round) => ({
    crf,
    vmaf: sumOf(sampled, ({ samples }) => samples[round]?.vmaf ?? 0) / sampled.length,
  }));
  return means ?? [scale.typical];
}

function model(search: Search): Modelled[] {
  const { slope } = search.scale;
  const guessed = search.scenes.map((scene) => {
    const samples = samplesOf(scene, search);
    return { ...scene, samples, curve: curveThrough(samples, slope) };
  });
  // Samples mispredict their scenes by a similar amount throughout a video. The scenes encoded so far show that bias.
  const tried = guessed.filter(({ trials }, index) => trials.length > 0 && search.scenes[index]?.samples.length);
  const errorOf = ({ trials: [first], curve }: Modelled) => (first ? first.vmaf - curve(first.crf) : 0);
  const bias = tried.length > 0 ? clamp(weightedMean(tried, errorOf), -MAX_BIAS, MAX_BIAS) : 0;
  return guessed.map((scene) => ({
    ...scene,
    curve:
      scene.crf === null
        ? (crf) => Math.min(100, scene.curve(crf) + bias)
        : curveThrough(scene.trials, slopeNear(scene.samples, scene.crf, slope)),
  }));
}

const onScale = ({ crfStep, maxCrf }: CrfScale, crf: number) =>
  clamp(rounded(Math.round(crf / crfStep) * crfStep, 1), 1, maxCrf);

/** Binary search, in the scale's steps, for the highest value that passes. Returns `least` if no value passes. */
function highestPassing(
  { crfStep }: CrfScale,
  least: number,
  most: number,
  passes: (value: number) => boolean,
): number {
  let [low, high] = [Math.round(least / crfStep), Math.round(most / crfStep)];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (passes(rounded(middle * crfStep, 1))) low = middle;
    else high = middle - 1;
  }
  return rounded(low * crfStep, 1);
}

const crfFor = (scale: CrfScale, curve: Curve, vmaf: number) =>
  highestPassing(scale, 1, scale.maxCrf, (crf) => curve(crf) >= vmaf);

/**
 * Returns the CRF, or CRF shift, whose score is nearest to `aim` without falling short of `target`. This differs from
 * `highestPassing` mainly for codecs that take only whole CRFs.
 */
function nearestAbove(
  scale: CrfScale,
  least: number,
  most: number,
  scoreAt: Curve,
  aim: number,
  target: number,
): number {
  const passing = highestPassing(scale, least, most, (value) => scoreAt(value) >= aim);
  const next = rounded(passing + scale.crfStep, 1);
  const isNearer = scoreAt(next) >= target - MEAN.under && aim - scoreAt(next) < scoreAt(passing) - aim;
  return next <= most && isNearer ? next : passing;
}

/**
 * The VMAF to aim for. With several scenes a miss is cheap to correct, so the aim is just above the target. Otherwise
 * it is the middle of the accepted range.
 */
const aimOf = ({ scenes, selective }: Search, target: number) =>
  target + (selective && scenes.length >= 3 ? 0.08 : 0.3);

/** The single CRF at which the whole video is expected to meet the target. */
export function commonCrf(search: Search, target: number): number {
  const scenes = model(search);
  const meanAtCrf = (crf: number) => weightedMean(scenes, ({ curve }) => curve(crf));
  return nearestAbove(search.scale, 1, search.scale.maxCrf, meanAtCrf, aimOf(search, target), target);
}

/** The next CRF to encode the samples at. Null when more sampling would not help. */
export function nextSampleCrf(search: Search, target: number): number | null {
  const scenes = model(search);
  const tried = search.scenes.find(({ samples }) => samples.length > 0)?.samples.map(({ crf }) => crf) ?? [];
  const isNear = (crf: number) =>
    Math.abs(weightedMean(scenes, ({ curve }) => curve(crf)) - target) <= SAMPLE_TOLERANCE;
  const crf = commonCrf(search, target);
  return tried.some(isNear) || tried.includes(crf) ? null : crf;
}

/**
 * The best-scoring third of the scenes. They are encoded last, so that their CRFs can make up for a miss by the other
 * scenes without an extra encode.
 */
export function deferredScenes(search: Search, crf: number): number[] {
  if (!search.selective) return [];
  const ranked = [...model(search).entries()].sort(([, a], [, b]) => b.curve(crf) - a.curve(crf));
  return ranked.slice(0, Math.floor(ranked.length / 3)).map(([index]) => index);
}

/** Limits a CRF to within MAX_EXTRAPOLATION of the CRFs that have been tried. */
function withinReach(scale: CrfScale, crfs: number[], crf: number): number {
  const leap = MAX_EXTRAPOLATION / scale.slope;
  return onScale(scale, clamp(crf, Math.min(...crfs) - leap, Math.max(...crfs) + leap));
}

type Placed = Modelled & { at: number; highest: number };
const meanAt = (scenes: Placed[], crfOf: (scene: Placed) => number) =>
  weightedMean(scenes, (scene) => scene.curve(crfOf(scene)));

/** Keeps each scene at its current CRF, except that a scene scoring far below `level` is given a lower CRF. */
function lift(search: Search, baseCrf: number, level: number | null): Placed[] {
  const scenes = model(search);
  const mean = level ?? weightedMean(scenes, ({ curve, crf }) => curve(crf ?? baseCrf));
  return scenes.map((scene) => {
    const at = scene.crf ?? baseCrf;
    if (!search.selective) return { ...scene, at, highest: search.scale.maxCrf };
    const lifted = crfFor(search.scale, scene.curve, mean - SCENE.liftedTo);
    const isLow = scene.curve(at) < mean - SCENE.under;
    return { ...scene, at: isLow ? lifted : at, highest: isLow ? lifted : Math.max(at, lifted) };
  });
}

/** Raises the CRF of one scene at a time by one step, the best scene first, until the mean is no longer too high. */
function stepBestScenes(scale: CrfScale, scenes: Placed[], target: number): number[] {
  const stepped = new Set<Placed>();
  const crfOf = (scene: Placed) => (stepped.has(scene) ? onScale(scale, scene.at + scale.crfStep) : scene.at);
  for (const scene of scenes.toSorted((a, b) => b.curve(b.at) - a.curve(a.at))) {
    if (meanAt(scenes, crfOf) <= target + MEAN.over) break;
    stepped.add(scene);
    const isLow = scene.curve(crfOf(scene)) < target - SCENE.under;
    if (isLow || fallsShort(meanAt(scenes, crfOf), target)) stepped.delete(scene);
  }
  return scenes.map(crfOf);
}

/**
 * Returns the next CRF for each scene. A scene whose CRF changes has to be encoded, and the search is over when no CRF
 * changes. With no target, the scenes are only kept near their own mean.
 */
export function nextCrfs(search: Search, baseCrf: number, target: number | null): number[] {
  const { scale, selective } = search;
  const scenes = lift(search, baseCrf, target);
  const reachable = (scene: Placed, crf: number) =>
    withinReach(scale, [baseCrf, ...scene.trials.map((trial) => trial.crf)], crf);
  const unmoved = scenes.map((scene) => reachable(scene, scene.at));
  if (target === null) return unmoved;
  const excess = meanAt(scenes, ({ at }) => at) - target;
  if (excess >= -MEAN.under && excess <= CHEAP_FIX.over) return unmoved;

  // Scenes that have to be encoded anyway are adjusted first. Then the worst scenes are raised, or the best lowered.
  const aim = aimOf(search, target);
  const direction = Math.sign(excess);
  const isDue = (scene: Placed) => !selective || scene.at !== scene.crf;
  const movers = new Set(scenes.filter(isDue));
  const shifted = (shift: number) => (scene: Placed) =>
    movers.has(scene) ? Math.min(onScale(scale, scene.at + shift), scene.highest) : scene.at;
  const others = scenes.filter((scene) => !isDue(scene));
  for (const scene of others.sort((a, b) => direction * (b.curve(b.at) - a.curve(a.at)))) {
    const reach = meanAt(scenes, shifted((direction * MAX_SHIFT) / scale.slope));
    if (direction > 0 ? reach <= target + CHEAP_FIX.over : reach >= aim) break;
    movers.add(scene);
  }
  const most = movers.size === scenes.length ? scale.maxCrf : MAX_SHIFT / scale.slope;
  const crfOf = shifted(nearestAbove(scale, -most, most, (shift) => meanAt(scenes, shifted(shift)), aim, target));

  // With whole CRFs, the mean can be too high although one step for all the movers would take it below the target.
  const isStuck = selective && excess > MEAN.over && scenes.every((scene) => crfOf(scene) === scene.crf);
  if (isStuck) return stepBestScenes(scale, scenes, target);

  const redone = scenes.filter((scene) => scene.at === scene.crf && crfOf(scene) !== scene.at);
  const isWorthIt = excess < 0 || excess > MEAN.over || framesOf(redone) <= framesOf(scenes) * CHEAP_FIX.share;
  return isWorthIt ? scenes.map((scene) => reachable(scene, crfOf(scene))) : unmoved;
}

/**
 * Chooses among the trials already made, since a search on tiny or noisy video can run out of rounds. Returns the CRFs
 * that come nearest to the target from above, or else those of the best trials.
 */
export function safestCrfs({ scenes, selective }: Search, target: number): number[] {
  const chosen = scenes.map((scene) => ({
    ...scene,
    better: scene.trials.toSorted((a, b) => b.crf - a.crf).filter(({ crf }) => crf <= (scene.crf ?? 0)),
  }));
  const vmafOf = ({ better }: (typeof chosen)[number], step = 0) => better[step]?.vmaf ?? 0;
  for (;;) {
    const improvable = chosen.filter(({ better }) => better.length > 1);
    const low = improvable.filter((scene) => selective && vmafOf(scene) < target - SCENE.under);
    const byGain = improvable.toSorted((a, b) => vmafOf(a, 1) - vmafOf(a) - (vmafOf(b, 1) - vmafOf(b)));
    const isShort = fallsShort(weightedMean(chosen, vmafOf), target);
    const raised = low.length > 0 || !isShort ? low : byGain.slice(0, selective ? 1 : undefined);
    if (raised.length === 0) return chosen.map(({ better }) => better[0]?.crf ?? 0);
    for (const { better } of raised) better.shift();
  }
}

export const fallsShort = (vmaf: number, target: number) => vmaf < target - MEAN.under;
export const overshoots = (vmaf: number, target: number) => vmaf > target + 1;
export const looksBad = (sceneVmaf: number, target: number) => sceneVmaf < target - 2;
