import { expect, test } from "vitest";
import { FAST_H264, numberedClip } from "../support/clips.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { expectExact, framesOf } from "../support/exact-cut.ts";
import { ffmpeg, generate } from "../support/ffmpeg.ts";
import { decodeErrors, distance, frameNumbers, frameTimes, inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { range } from "../support/range.ts";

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

const ORIENTATIONS = [0, 90, 180, 270].flatMap((degrees) =>
  ["", "-display_hflip"].map((flip) => `-display_rotation ${degrees} ${flip}`),
);

test.each(ORIENTATIONS)("a smart cut of video with %s shows every frame as the source does", async (orientation) => {
  const source = await generate("mp4", orientation, "-i", [await CUT_SOURCES["B-frame pyramids"].make()], "-c copy");
  const { path, method } = await kerf.run(source, { type: "trim", start: 0.5, end: 3.5 });
  // FFmpeg turns the frames upright as it decodes them.
  const shown = async (file) => (await ffmpeg("-i", [file], "-vf scale=24:24,format=gray -f rawvideo -")).stdout;
  const [cut, wanted] = [await shown(path), (await shown(source)).subarray(15 * 24 * 24, 105 * 24 * 24)];
  expect([method, cut.length, await decodeErrors(path)]).toEqual(["smart_cut", wanted.length, ""]);
  expect(distance([...cut], [...wanted])).toBeLessThan(12);
  expect((await inspect(path)).size).toBe((await inspect(source)).size);
});

test("a trim of rotated video into a container that may lose the rotation is encoded upright", async () => {
  const source = await generate("mp4", "-display_rotation 90 -i", [await numberedClip()], "-c copy");
  const { path, method } = await kerf.run(source, { type: "trim", start: 0.5, format: "mkv" });
  expect([method, (await inspect(path)).size]).toEqual(["encoded", "96x192"]);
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

test("an end past the media is clamped with a warning; a window inside one frame gives that frame", async () => {
  const file = await kerf.upload(await numberedClip({ frames: 30 }));
  const clamped = await kerf.run(file, { type: "trim", start: 0.5, duration: 60 });
  expect([await frameNumbers(clamped.path), clamped.warnings]).toEqual([range(15, 15), ["time_clamped"]]);
  expect(await frameNumbers((await kerf.run(file, { type: "trim", start: 0.5, duration: 0.01 })).path)).toEqual([15]);
  expect(await frameNumbers((await kerf.run(file, { type: "trim", start: 0.51, duration: 0.01 })).path)).toEqual([15]);
  expect(
    (await kerf.refusal("POST", "/jobs", { file_id: file.id, operations: [{ type: "trim_end", duration: 1 }] }))
      .error_code,
  ).toBe("VIDEO_006");
});

test("a cut that starts and ends inside held frames shows each for its share of the time", async () => {
  const slides = await numberedClip({
    frames: 5,
    filter: "settb=1/1000,setpts=N*N*1000",
    audio: "",
    options: `${FAST_H264} -bf 0 -enc_time_base 1/1000`,
  });
  const { path, warnings } = await kerf.run(slides, { type: "trim", start: 0.5, end: 6 });
  expect([await frameNumbers(path), await frameTimes(path), warnings]).toEqual([[0, 1, 2], [0, 0.5, 3.5], []]);
  expect((await inspect(path)).seconds).toBeCloseTo(5.5, 1);
});
