import { expect, test } from "vitest";
import {
  BT709,
  FAST_H264,
  numberedClip,
  QUADRANTS,
  quadrantClip,
  quadrants,
  testClip,
  tone,
} from "../support/clips.ts";
import { ffmpeg, generate } from "../support/ffmpeg.ts";
import {
  beepTimes,
  corners,
  decodeErrors,
  distance,
  frameAt,
  frameNumbers,
  frameTimes,
  inspect,
  peakOf,
  samples,
} from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { range } from "../support/range.ts";

const merge = (...files) => ({ type: "merge", file_ids: files.map((file) => file.id) });

test("a merge of 20 mixed clips drifts by less than one frame", async () => {
  const RATES = [
    [30, 1],
    [25, 1],
    [30000, 1001],
    [24, 1],
    [60, 1],
    [15, 1],
    [24000, 1001],
  ];
  const SIZES = ["320x180", "160x120", "90x160", "200x200"];
  const KINDS = [
    ["mp4", "aac", 48000, 2],
    ["mkv", "libopus", 48000, 1],
    ["mov", "pcm_s16le", 22050, 2],
    ["mp4", "aac", 44100, 6],
    ["mp4"],
  ];
  // Each clip turns white and beeps at the same instant, on its seventh frame.
  const clips = range(0, 20).map((index) => {
    const [frames, per] = RATES[index % RATES.length];
    const [extension, codec, sampleRate, channels] = KINDS[index % KINDS.length];
    const seconds = ((Math.round((0.7 * frames) / per) + (index % 4)) * per) / frames;
    return {
      rate: `${frames}/${per}`,
      size: SIZES[index % SIZES.length],
      extension,
      codec,
      sampleRate,
      channels,
      seconds,
      flashSeconds: (6 * per) / frames,
    };
  });
  const files = [];
  for (const { rate, size, extension, codec, sampleRate, channels, seconds, flashSeconds } of clips) {
    const video = `-f lavfi -i color=black:${size}:rate=${rate}:duration=${seconds - 0.001},drawbox=color=white:t=fill:enable='gte(n,6)'`;
    const beep = `aevalsrc='between(t,${flashSeconds},${flashSeconds + 0.05})*0.8*sin(2*PI*1000*t)':sample_rate=${sampleRate}:duration=${seconds}`;
    files.push(
      await kerf.upload(
        await generate(extension, video, codec ? `-f lavfi -i ${beep} -c:a ${codec} -ac ${channels}` : "", FAST_H264),
      ),
    );
  }

  const { path } = await kerf.run(files[0], merge(...files.slice(1)));
  const starts = clips.map((_, index) => clips.slice(0, index).reduce((sum, clip) => sum + clip.seconds, 0));
  const wanted = clips.map((clip, index) => starts[index] + clip.flashSeconds);
  const { stdout: levels } = await ffmpeg(
    "-i",
    [path],
    "-vf crop=8:8,scale=1:1,format=gray -fps_mode passthrough -f rawvideo -",
  );
  const times = await frameTimes(path);
  const flashes = times.filter((_, index) => levels[index] > 128 && levels[index - 1] < 128);
  const beeps = await beepTimes(path);
  const heard = (_, index) => clips[index].codec;

  expect([flashes.length, beeps.length]).toEqual([20, 16]);
  expect(distance(flashes, wanted)).toBeLessThan(1 / 30);
  expect(distance(beeps, wanted.filter(heard))).toBeLessThan(1 / 30);
  expect(distance(beeps, flashes.filter(heard))).toBeLessThan(1 / 30);
  const { size, video, audio } = await inspect(path);
  const totalSeconds = starts[19] + clips[19].seconds;
  expect(distance([video.duration, audio.duration], [totalSeconds, totalSeconds])).toBeLessThan(1 / 30);
  expect([size, video.r_frame_rate, await decodeErrors(path)]).toEqual(["320x180", "30/1", ""]);
});

test.each([
  [{}, "mp4"],
  [{ codec: "h265", speed: "ultrafast" }, "mkv"],
  [{ codec: "av1", speed: "ultrafast" }, "mp4"],
  [{ speed: "ultrafast" }, "webm"],
  [{}, "avi"],
])("the same file twice, and a silent one, give every frame once as %j in %s", async (encoding, format) => {
  const [first, silent] = [
    await kerf.upload(await numberedClip({ frames: 20 })),
    await kerf.upload(await numberedClip({ frames: 10, first: 100, audio: "" })),
  ];
  const { path } = await kerf.run(first, [merge(silent, first), { type: "transcode", ...encoding, format }]);
  expect([await frameNumbers(path), await decodeErrors(path)]).toEqual([
    [...range(0, 20), ...range(100, 10), ...range(0, 20)],
    "",
  ]);
});

test("later clips are fitted and padded to the first, in their own colours", async () => {
  const first = await kerf.upload(await quadrantClip(320, 180));
  const tall = await kerf.upload(await generate("mp4", quadrants(100, 200), FAST_H264));
  const later = await frameAt((await kerf.run(first, merge(tall))).path, 1.5);
  expect(
    distance(
      [later.at(0.1, 0.2), later.at(0.42, 0.2), later.at(0.58, 0.2)],
      [[0, 0, 0], QUADRANTS.topLeft, QUADRANTS.topRight],
    ),
  ).toBeLessThan(8);
});

test("an audio-only file plays over black frames, and files with no video merge into audio", async () => {
  const [clip, song] = [
    await kerf.upload(await generate("mp4", quadrants(), FAST_H264, BT709)),
    await kerf.upload(await generate("mp3", tone(1))),
  ];
  const { path } = await kerf.run(clip, merge(song));
  expect(distance(corners(await frameAt(path, 1.5)), Array(12).fill(0))).toBeLessThan(3);
  const audio = await samples(path);
  expect([peakOf(audio.subarray(0, 7000)) < 0.001, peakOf(audio.subarray(9000, 15_000)) > 0.1]).toEqual([true, true]);
  expect(await inspect((await kerf.run(song, merge(song))).path)).toMatchObject({
    video: undefined,
    seconds: expect.closeTo(2, 0),
  });
});

test("steps before a merge touch the first file, and steps after it the whole", async () => {
  const [first, second] = [
    await kerf.upload(await numberedClip({ frames: 60 })),
    await kerf.upload(await numberedClip({ frames: 60, first: 500 })),
  ];
  const { paths } = await kerf.run(first, [
    { type: "trim", start: 1 },
    merge(second),
    { type: "trim", start: 0.5, end: 2 },
    { type: "resize", width: 96 },
    { type: "thumbnail", interval: 0.4, format: "png" },
  ]);
  expect(await frameNumbers(paths[0])).toEqual([...range(45, 15), ...range(500, 30)]);
  expect((await Promise.all(paths.slice(1).map((path) => frameNumbers(path)))).flat()).toEqual([45, 57, 509, 521]);
});

test("an input that is deleted before its turn fails that step, by id", async () => {
  const [first, second] = [await kerf.upload(await testClip()), await kerf.upload(await testClip())];
  await kerf.submit(first, { type: "transcode", codec: "h264", speed: "veryslow", resolution: "720p" });
  const job = await kerf.submit(first, merge(second));
  await kerf.delete(`/files/${second.id}`);
  expect((await kerf.finished(job)).error).toMatchObject({
    error_code: "VIDEO_002",
    message: expect.stringContaining(second.id),
  });
});
