import { expect } from "vitest";
import { BEEP_SECONDS } from "./clips.ts";
import { beepTimes, decodeErrors, distance, frameNumbers, frameTimes, inspect } from "./inspect.ts";

/** Lists the frames of a `numberedClip`: each frame's number, and its time after the first frame. */
export async function framesOf(path) {
  const [numbers, times] = await Promise.all([frameNumbers(path), frameTimes(path)]);
  return numbers.map((number, index) => ({ number, seconds: times[index] - times[0] }));
}

/** Checks that a cut holds exactly the `wanted` frames, at their times, with the audio in sync. */
export async function expectExact(path, wanted) {
  const got = await framesOf(path);
  expect(got.map(({ number }) => number)).toEqual(wanted.map(({ number }) => number));
  const startSeconds = wanted[0].seconds;
  expect(
    distance(
      got.map(({ seconds }) => seconds),
      wanted.map(({ seconds }) => seconds - startSeconds),
    ),
  ).toBeLessThan(0.002);
  expect(await decodeErrors(path)).toBe("");
  const { audio, seconds, video } = await inspect(path);
  expect(Math.abs(seconds - (wanted.at(-1).seconds - startSeconds + 1 / 30))).toBeLessThan(0.1);
  if (!audio) return;
  const beeps = (await beepTimes(path)).map((time) => (time - video.start_time + startSeconds) / BEEP_SECONDS);
  expect(beeps.length).toBeGreaterThanOrEqual(Math.floor((seconds - 0.2) / BEEP_SECONDS));
  expect(distance(beeps, beeps.map(Math.round)) * BEEP_SECONDS).toBeLessThan(1 / 30);
}
