import * as fc from "fast-check";
import { expect, test } from "vitest";
import { BEEP_SECONDS, FAST_H264, numberedClip } from "../support/clips.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { ffmpeg, generate } from "../support/ffmpeg.ts";
import { beepTimes, decodeErrors, distance, frameNumbers, frameTimes, inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { range } from "../support/range.ts";

const RUNS = Number(process.env.KERF_CUT_RUNS ?? 2);

/** Milliseconds: some anywhere, and some on the second, where the keyframes are. */
const instant = fc.oneof(
  { weight: 3, arbitrary: fc.noBias(fc.nat(8000)) },
  { weight: 1, arbitrary: fc.nat(8).map((seconds) => seconds * 1000) },
);
const window = fc.tuple(instant, instant).filter(([start, end]) => end - start >= 150 && start < 7800);

async function framesOf(path) {
  const [numbers, times] = await Promise.all([frameNumbers(path), frameTimes(path)]);
  return numbers.map((number, index) => ({ number, seconds: times[index] - times[0] }));
}

async function expectExact(path, wanted) {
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

test.each(Object.keys(CUT_SOURCES))(
  "random trims of %s give exactly the frames asked for, with sound in step",
  async (name) => {
    const { make, smart } = CUT_SOURCES[name];
    const source = await make();
    const [file, frames] = await Promise.all([kerf.upload(source), framesOf(source)]);
    const methods = [];
    const windows = [[1234, 6789], ...(await fc.sample(window, { seed: name.length, numRuns: RUNS }))];
    for (const [index, [start, end]] of windows.map((pair) => pair.map((ms) => ms / 1000)).entries()) {
      const { path, method } = await kerf.run(file, {
        type: "trim",
        start,
        end,
        format: ["mp4", "mkv", "mov"][index % 3],
      });
      await expectExact(
        path,
        frames.filter(({ seconds }) => seconds >= start - 1e-6 && seconds < end - 1e-6),
      ).catch((error) => {
        throw Object.assign(error, { message: `[${start}, ${end}) ${method} #${index}: ${error.message}` });
      });
      methods.push(method);
    }
    expect(methods[0]).toBe(smart ? "smart_cut" : "encoded");
  },
);

test("a smart cut leaves the frames between its joins untouched", async () => {
  const source = await CUT_SOURCES["B-frame pyramids"].make();
  const { path } = await kerf.run(source, { type: "trim", start: 0.5, end: 6.5 });
  const hashes = async (file) => `${(await ffmpeg("-i", [file], "-map 0:v -f framemd5 -")).stdout}`.match(/\w{32}$/gm);
  expect((await hashes(path)).slice(15, 165)).toEqual((await hashes(source)).slice(30, 180));
});

test.each(["mp4", "mkv"])("the header of a smart cut in %s is enough to decode all of it", async (format) => {
  const source = await CUT_SOURCES["B-frame pyramids"].make();
  const { path, method } = await kerf.run(source, { type: "trim", start: 0.5, end: 7, format });
  const bare = await generate(format, "-i", [path], "-an -c copy -bsf:v filter_units=remove_types=7|8");
  expect([method, await decodeErrors(bare), await frameNumbers(bare)]).toEqual(["smart_cut", "", range(15, 195)]);
});

test("trim_end, a trim to the end, and trims of trims are exact", async () => {
  const source = await CUT_SOURCES["B-frame pyramids"].make();
  const [file, frames] = await Promise.all([kerf.upload(source), framesOf(source)]);
  for (const [operations, first, count] of [
    [{ type: "trim_end", duration: 2.5 }, 0, 165],
    [{ type: "trim", start: "0:05.5" }, 165, 75],
    [
      [
        { type: "trim", start: 1.01, duration: 6 },
        { type: "trim", start: 0.5 },
        { type: "trim_end", duration: 1 },
      ],
      46,
      135,
    ],
  ]) {
    const { path, method } = await kerf.run(file, operations);
    await expectExact(path, frames.slice(first, first + count));
    expect(method).toBe("smart_cut");
  }
});

test("a result of a smart cut can be cut again", async () => {
  const file = await kerf.upload(await CUT_SOURCES["B-frame pyramids"].make());
  await kerf.run(file, { type: "trim", start: 0.4, end: 7.5 }, { mode: "replace" });
  const { path } = await kerf.run(file, { type: "trim", start: 0.2, end: 6.9 });
  expect([await frameNumbers(path), await decodeErrors(path)]).toEqual([range(18, 201), ""]);
});

test("an end past the media is clamped with a warning; a window with no frame in it is refused", async () => {
  const file = await kerf.upload(await numberedClip({ frames: 30 }));
  const clamped = await kerf.run(file, { type: "trim", start: 0.5, duration: 60 });
  expect([await frameNumbers(clamped.path), clamped.warnings]).toEqual([range(15, 15), ["time_clamped"]]);
  expect(await frameNumbers((await kerf.run(file, { type: "trim", start: 0.5, duration: 0.01 })).path)).toEqual([15]);
  const empty = await kerf.finished(await kerf.submit(file, { type: "trim", start: 0.51, duration: 0.01 }));
  expect(empty.error).toMatchObject({ error_code: "VIDEO_006", message: expect.stringContaining("empty") });
  expect(
    (await kerf.refusal("POST", "/jobs", { file_id: file.id, operations: [{ type: "trim_end", duration: 1 }] }))
      .error_code,
  ).toBe("VIDEO_006");
});

test("a frame held past the end of the cut is held only until then", async () => {
  const slides = await numberedClip({
    frames: 5,
    filter: "settb=1/1000,setpts=N*N*1000",
    audio: "",
    options: `${FAST_H264} -bf 0 -enc_time_base 1/1000`,
  });
  const { path, warnings } = await kerf.run(slides, { type: "trim", start: 0.5, end: 6 });
  expect([await frameNumbers(path), await frameTimes(path), warnings]).toEqual([[1, 2], [0, 3], ["time_clamped"]]);
  expect((await inspect(path)).seconds).toBeCloseTo(5, 1);
});
