import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { searchCrfs } from "../../container/compress/crf-search.ts";
import { CRF_SCALES } from "../../container/compress/curve.ts";
import { budgetOf, nextBitrate } from "../../container/compress/size-budget.ts";
import { MAX_SCENES } from "../../container/contract/metrics.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { openEdit } from "../../container/plan/edit/open-edit.ts";
import { chooseSamples, divideAtCuts } from "../../container/quality/scenes.ts";
import { HD_VIDEO } from "../support/media-info.ts";

const between = (min, max) => fc.double({ min, max, noNaN: true });
const forAll = (arbitraries, check) =>
  fc.assert(
    fc.asyncProperty(...arbitraries, async (...values) => void (await check(...values))),
    { seed: 11, numRuns: 400 },
  );

/** A scene whose VMAF falls from its own ceiling, along a curve of a different shape than the search assumes. */
const scene = fc.record({
  frameCount: fc.integer({ min: 30, max: 900 }),
  ceiling: between(97.4, 100),
  crfAt90: between(20, 40),
  power: between(3, 5),
  sampleError: between(-2, 2),
  jitter: fc.constantFrom(0, 0.3),
});
const vmafOf = ({ ceiling, crfAt90, power, jitter }, crf) =>
  Math.max(0, ceiling - (ceiling - 90) * (crf / crfAt90) ** power + jitter * Math.sin(crf * 37));

/** Runs the real search, with a formula in place of the encoder. Returns the chosen trials and their mean VMAF. */
async function search(truths, { scale = CRF_SCALES.h264, ...options }) {
  let frames = 0;
  const chunks = truths.map(({ frameCount }, clipIndex) => {
    const [offsetSeconds, seconds] = [frames / 30, frameCount / 30];
    frames += frameCount;
    const clip = { source: null, startSeconds: 0, endSeconds: seconds, steps: [] };
    return { clip, clipIndex, rate: [30, 1], offsetSeconds, seconds, frameCount };
  });
  const encode = async (requests) =>
    requests.map((request) => {
      const { name, chunk, crf } = request;
      const truth = truths[chunk.clipIndex];
      const offset = name.startsWith("sample") ? scale.sampleCrfOffset + truth.sampleError : 0;
      const score = { frameCount: chunk.frameCount, vmaf: vmafOf(truth, crf + offset) };
      return { ...request, score, sizeBytes: chunk.frameCount * 1e4 * 0.9 ** crf };
    });
  const trials = await searchCrfs(chunks, { scale, maxBytes: Infinity, ...options }, encode);
  expect(sumOf(trials, ({ chunk }) => chunk.frameCount)).toBe(frames);
  return { trials, mean: sumOf(trials, ({ score }) => score.vmaf * score.frameCount) / frames };
}

test("the search ends with the mean on target, and either no bad scene or one CRF", () =>
  forAll(
    [fc.array(scene, { minLength: 1, maxLength: 12 }), between(80, 96.5), fc.boolean()],
    async (truths, target, selective) => {
      const { trials, mean } = await search(truths, { target, selective });
      expect(mean - target).toSatisfy((excess) => excess >= -0.1 && excess <= 0.8);
      if (selective) expect(Math.min(...trials.map(({ score }) => score.vmaf))).toBeGreaterThanOrEqual(target - 1.7);
      else expect(new Set(trials.map(({ crf }) => crf)).size).toBe(1);
    },
  ));

describe("a scene whose target falls between two whole CRFs", () => {
  // The VMAF is 90 at CRF 30 and 88.2 at CRF 31, so one CRF is too far over the target and the other is under it.
  const steep = { frameCount: 91, ceiling: 100, crfAt90: 30, power: 5, sampleError: 0, jitter: 0 };
  const options = { scale: CRF_SCALES.av1, target: 88.9 };

  test("is split into halves that take one CRF each", async () => {
    const { trials, mean } = await search([steep], { ...options, selective: true });
    expect(trials.map(({ chunk }) => [chunk.offsetSeconds, chunk.frameCount])).toEqual([
      [0, 45],
      [1.5, 46],
    ]);
    expect(trials.map(({ crf }) => crf).sort()).toEqual([30, 31]);
    expect(mean - options.target).toSatisfy((excess) => excess >= -0.1 && excess <= 0.8);
  });

  // Here the VMAF is 90 at CRF 30 and 87.4 at CRF 31, so one half at each gives 88.7.
  test.each([87.8, 88, 88.2, 88.4, 88.6])("takes one CRF in each half for a target of %d", async (target) => {
    const { trials } = await search([{ ...steep, power: 7 }], { ...options, target, selective: true });
    expect(trials.map(({ crf }) => crf).sort()).toEqual([30, 31]);
  });

  test("stays whole, at the CRF that meets the target, if scenes may not differ", async () => {
    const { trials } = await search([steep], { ...options, selective: false });
    expect(trials.map(({ crf }) => crf)).toEqual([30]);
  });
});

test("the bitrate search comes within 10% of a ceiling, though the encoder misses by half", () =>
  forAll([between(2e5, 2e7), between(0.6, 1.6), between(0.7, 1.1)], (maxBytes, error, response) => {
    const budget = budgetOf(openEdit({ url: "", sizeBytes: 1e8, info: HD_VIDEO }), Math.floor(maxBytes));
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
