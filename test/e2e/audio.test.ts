import { beforeAll, describe, expect, test } from "vitest";
import { numberedClip, testClip, tone } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { decodeErrors, frameNumbers, inspect, loudness, peakOf, samples, streamHash } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";

let sourcePath;
let source;
beforeAll(async () => {
  sourcePath = await numberedClip({ frames: 90 });
  source = await kerf.upload(sourcePath);
});

const addTone = async (seconds, fields, extension = "wav") => ({
  type: "add_audio",
  audio_file_id: (await kerf.upload(await generate(extension, tone(seconds)))).id,
  ...fields,
});

describe("add_audio", () => {
  test.each([1, 5])("pads or cuts %d s of audio to the video, which is copied", async (seconds) => {
    const { path } = await kerf.run(source, await addTone(seconds));
    expect(await streamHash(path, "v")).toBe(await streamHash(sourcePath, "v"));
    expect(Number((await inspect(path)).audio.duration)).toBeCloseTo(3, 1);
    const audio = await samples(path);
    expect(peakOf(audio.subarray(1000, 3000))).toBeCloseTo(0.125, 1);
    expect(peakOf(audio.subarray(12_000, 23_000)) > 0.1).toBe(seconds === 5);
  });

  test("shortest ends with the audio, still without encoding the video", async () => {
    const { path, method } = await kerf.run(source, await addTone(1.7, { length: "shortest" }));
    const numbers = await frameNumbers(path);
    expect([method, numbers, await decodeErrors(path)]).toEqual(["copied", numbers.map((_, index) => index), ""]);
    expect(Math.abs(numbers.length - 51)).toBeLessThanOrEqual(3);
    expect((await inspect(path)).seconds).toBeCloseTo(numbers.length / 30, 1);
  });

  test.each([
    ["mp4", "aac"],
    ["mov", "pcm_s16le"],
    ["mkv", "pcm_s16le"],
    ["webm", "opus"],
    ["avi", "pcm_s16le"],
  ])("gives %s audio that it can hold", async (format, codec) => {
    const { audio } = await inspect((await kerf.run(source, await addTone(3, { format }))).path);
    expect(audio.codec_name).toBe(codec);
  });

  test("copies audio that already fits", async () => {
    const song = await generate("m4a", tone(3));
    const { path } = await kerf.run(source, { type: "add_audio", audio_file_id: (await kerf.upload(song)).id });
    expect(await streamHash(path, "a")).toBe(await streamHash(song, "a"));
  });
});

test("remove_audio leaves the video as it was", async () => {
  const { path } = await kerf.run(source, { type: "remove_audio" });
  expect([(await inspect(path)).streams.length, await streamHash(path, "v")]).toEqual([
    1,
    await streamHash(sourcePath, "v"),
  ]);
});

describe("normalize_audio", () => {
  test.each([
    ["a quiet tone", "-af volume=0.1", undefined, -16],
    ["a loud tone", "-af volume=7", -23, -23],
    ["quiet audio with loud peaks", "-af volume='if(lt(mod(t,1),0.02),7,0.5)':eval=frame", -12, -12],
  ])("brings %s to its target without clipping, and copies the video", async (_name, options, lufs, target) => {
    const { path, method } = await kerf.run(await testClip({ seconds: 4, size: "64x64", options }), {
      type: "normalize_audio",
      lufs,
    });
    const measured = await loudness(path);
    expect([method, Math.abs(measured.lufs - target) <= 1, measured.peakDb < 0], JSON.stringify(measured)).toEqual([
      "copied",
      true,
      true,
    ]);
  });

  test("leaves silence silent, with a warning", async () => {
    const { path, warnings } = await kerf.run(await testClip({ options: "-af volume=0" }), { type: "normalize_audio" });
    expect([peakOf(await samples(path)), warnings]).toEqual([0, ["loudness_not_reached"]]);
  });
});

describe("extract_audio", () => {
  test.each([
    ["mp3", "mp3", "audio/mpeg"],
    ["m4a", "aac", "audio/mp4"],
    ["aac", "aac", "audio/aac"],
    ["flac", "flac", "audio/flac"],
    ["wav", "pcm_s16le", "audio/wav"],
    ["opus", "opus", "audio/ogg"],
  ])("%s holds the audio as it is at that step", async (format, codec, mimeType) => {
    const extract = { type: "extract_audio", format };
    const { paths, job } = await kerf.run(source, [extract, { type: "trim", duration: 1 }, extract]);
    expect(job.outputs.map((output) => output.mime_type)).toEqual(["video/mp4", mimeType, mimeType]);
    for (const [path, seconds] of [
      [paths[1], 3],
      [paths[2], 1],
    ]) {
      expect((await inspect(path)).streams.map((stream) => stream.codec_name)).toEqual([codec]);
      expect(Math.abs((await samples(path)).length / 8000 - seconds)).toBeLessThan(0.06);
    }
  });

  test("sets the bitrate, sample rate and channels", async () => {
    const { path } = await kerf.run(source, { type: "extract_audio", bitrate: "64k", sample_rate: 22050, channels: 2 });
    expect((await inspect(path)).audio).toMatchObject({ bit_rate: "64000", sample_rate: "22050", channels: 2 });
  });
});
