import * as fc from "fast-check";
import { expect, test } from "vitest";
import { commonCrf, heldBack, nextCrfs, nextSampleCrf, safestCrfs } from "../../container/compress/crf-search.ts";
import { SCALES } from "../../container/compress/curve.ts";
import { budgetOf, nextBitrate } from "../../container/compress/size-budget.ts";
import { MAX_SCENES } from "../../container/contract/metrics.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { openEdit } from "../../container/plan/open-edit.ts";
import { chooseSamples, divideAtCuts } from "../../container/quality/scenes.ts";
import { HD_VIDEO } from "../support/media-info.ts";

const between = (min, max) => fc.double({ min, max, noNaN: true });
const forAll = (arbitraries, check) =>
  fc.assert(
    fc.asyncProperty(...arbitraries, (...values) => void check(...values)),
    { seed: 11, numRuns: 400 },
  );

/** A scene that falls away from its own ceiling, on a curve of another shape than the search assumes. */
const scene = fc.record({
  frameCount: fc.integer({ min: 30, max: 900 }),
  ceiling: between(97.4, 100),
  crfAt90: between(20, 40),
  power: between(3, 5),
  sampleError: between(-2, 2),
  jitter: fc.constantFrom(0, 0.3),
  isSampled: fc.boolean(),
});
const vmafOf = ({ ceiling, crfAt90, power, jitter }, crf) =>
  Math.max(0, ceiling - (ceiling - 90) * (crf / crfAt90) ** power + jitter * Math.sin(crf * 37));

/** The search's loop, with a formula in place of the encoder. */
function simulate(truths, target, selective) {
  const scenes = truths.map((truth) => ({ ...truth, samples: [], trials: [], crf: null }));
  const search = { scale: SCALES.h264, scenes, selective };
  for (let round = 0, crf = nextSampleCrf(search, target); crf !== null && round < 4; round++) {
    for (const one of scenes.filter(({ isSampled }) => isSampled))
      one.samples.push({ crf, vmaf: vmafOf(one, crf + one.sampleError) });
    crf = nextSampleCrf(search, target);
  }
  const base = commonCrf(search, target);
  for (let round = 0; round < 10; round++) {
    const later = round === 0 ? heldBack(search, base) : [];
    for (const [index, crf] of nextCrfs(search, base, target).entries()) {
      const one = scenes[index];
      if (later.includes(index)) continue;
      if (!one.trials.some((trial) => trial.crf === crf)) one.trials.push({ crf, vmaf: vmafOf(one, crf) });
      one.crf = crf;
    }
  }
  for (const [index, crf] of safestCrfs(search, target).entries()) scenes[index].crf = crf;
  const mean = sumOf(scenes, (one) => vmafOf(one, one.crf) * one.frameCount) / sumOf(scenes, (one) => one.frameCount);
  return { scenes, mean };
}

test("the search ends with the mean on target, and either no bad scene or one CRF", () =>
  forAll(
    [fc.array(scene, { minLength: 1, maxLength: 12 }), between(80, 96.5), fc.boolean()],
    (truths, target, selective) => {
      const { scenes, mean } = simulate(truths, target, selective);
      expect(mean - target).toSatisfy((excess) => excess >= -0.1 && excess <= 0.8);
      if (selective)
        expect(Math.min(...scenes.map((one) => vmafOf(one, one.crf)))).toBeGreaterThanOrEqual(target - 1.7);
      else expect(new Set(scenes.map(({ crf }) => crf)).size).toBe(1);
    },
  ));

test("the bitrate search comes within 10% of a ceiling, though the encoder misses by half", () =>
  forAll([between(2e5, 2e7), between(0.6, 1.6), between(0.7, 1.1)], (maxBytes, error, response) => {
    const budget = budgetOf(openEdit({ url: "", sizeBytes: 1e8, info: HD_VIDEO }, {}), Math.floor(maxBytes));
    const first = nextBitrate(budget, []);
    const trials = [];
    for (let bitrate = first; bitrate && trials.length < 6; bitrate = nextBitrate(budget, trials))
      trials.push({
        bitrate,
        sizeBytes: budget.fixedBytes + (first * error * (bitrate / first) ** response * budget.seconds) / 8,
      });
    expect(trials.at(-1).sizeBytes / maxBytes).toSatisfy((share) => share >= 0.9 && share <= 1);
  }));

test("scenes cover every frame once, are neither too short nor too many, and hold their samples", () =>
  forAll(
    [fc.integer({ min: 1, max: 1_296_000 }), fc.array(between(0, 1), { maxLength: 900, size: "max" })],
    (frameCount, places) => {
      const seconds = frameCount / 30;
      const whole = {
        clip: { source: null, startSeconds: 0, endSeconds: seconds, steps: [] },
        rate: [30, 1],
        offsetSeconds: 0,
        seconds,
        frameCount,
      };
      const scenes = divideAtCuts(
        whole,
        places.map((place) => Math.floor(place * frameCount)).sort((a, b) => a - b),
        seconds,
      );
      let frames = 0;
      for (const one of scenes) {
        if (Math.abs(one.offsetSeconds * 30 - frames) > 1e-4 || one.frameCount < Math.min(30, frameCount))
          expect.fail(JSON.stringify(one));
        frames += one.frameCount;
      }
      expect([frames, scenes.length <= MAX_SCENES]).toEqual([frameCount, true]);
      const isInside = ({ scene: index, chunk }) =>
        chunk.offsetSeconds >= scenes[index].offsetSeconds &&
        chunk.clip.endSeconds <= scenes[index].clip.endSeconds + 1e-6;
      expect(chooseSamples(scenes).every(isInside)).toBe(true);
    },
  ));
