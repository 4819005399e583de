import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { FAST_H264, fileOf, numberedClip } from "../../support/clips.ts";
import { ffprobe, generate } from "../../support/ffmpeg.ts";
import { beepTimes, decodeErrors, distance, frameNumbers, frameTimes, inspect } from "../../support/inspect.ts";
import { kerf } from "../../support/kerf.ts";
import { range } from "../../support/range.ts";
import { beeping, downloadHls, ENCODE, HLS, listen, stillAt } from "../../support/tracks.ts";

const VP8 = "-c:v libvpx -deadline realtime -b:v 1M";

describe("a held frame", () => {
  /** Numbered slides of 4 s each, with 12 s of audio that beeps at 6 s. */
  async function slides(extension, frames, options = FAST_H264) {
    const video = await numberedClip({ extension, frames, rate: frames === 1 ? "25" : "1/4", audio: "", options });
    const codec = { webm: "libopus", avi: "pcm_s16le" }[extension] ?? "aac";
    return kerf.upload(await generate(extension, "-i", [video], beeping(12, 300, 6), `-c:v copy -c:a ${codec}`));
  }

  test.each([
    ["mp4", FAST_H264],
    ["webm", VP8],
    ["avi", "-c:v mjpeg -q:v 2"],
  ])("in %s can be cut at any time, and the result has the length that was asked for", async (extension, options) => {
    const file = await slides(extension, 3, options);
    for (const [start, end, format, numbers, times] of [
      [5, 7, "mp4", [1], [0]],
      [4, 6.5, "mkv", [1], [0]],
      [3, 9.5, "mp4", [0, 1, 2], [0, 1, 5]],
      [2, 7, "mkv", [0, 1], [0, 2]],
    ]) {
      const { path, job, warnings } = await kerf.run(file, { type: "trim", start, end, format });
      const { metadata } = await kerf.get(`/files/${job.outputs[0].file_id}`);
      const shown = await frameTimes(path);
      expect([
        await frameNumbers(path),
        distance(
          shown.map((time) => time - shown[0]),
          times,
        ) < 0.03,
      ]).toEqual([numbers, true]);
      const lengths = [(await inspect(path)).seconds, metadata.duration_seconds, (await listen(path)).seconds];
      expect(distance(lengths, [end - start, end - start, end - start]), `${start} to ${end}`).toBeLessThan(0.06);
      expect([(await listen(path)).beepAt, warnings.includes("time_clamped")]).toEqual([
        expect.closeTo(6 - start, 1),
        false,
      ]);
    }
  });

  test("keeps its length in AVI, which counts time in whole frames", async () => {
    const { path } = await kerf.run(await slides("mp4", 3, `${FAST_H264} -bf 0`), { type: "transcode", format: "avi" });
    expect([(await inspect(path)).seconds, [...new Set(await frameNumbers(path))]]).toEqual([
      expect.closeTo(12, 0.7),
      [0, 1, 2],
    ]);
  });

  test("that is the only frame lasts as long as the audio", async () => {
    const { path } = await kerf.run(await slides("mp4", 1), { type: "trim", start: 5, duration: 2 });
    expect([await frameNumbers(path), Number((await inspect(path)).video.duration)]).toEqual([[0], 2]);
    expect(await listen(path)).toMatchObject({ seconds: expect.closeTo(2, 1), beepAt: expect.closeTo(1, 1) });
  });

  test("is cut in the same way for a package, a merge, a thumbnail and a second trim", async () => {
    const file = await slides("mp4", 3);
    const trim = { type: "trim", start: 3, end: 6 };
    const { video } = await downloadHls((await kerf.run(file, [trim, HLS])).job);
    const shown = (...counts) => counts.flatMap(([number, seconds]) => Array(seconds * 24).fill(number));
    expect(await frameNumbers(video.path)).toEqual(shown([0, 1], [1, 2]));
    const merged = await kerf.run(file, [trim, { type: "merge", file_ids: [file.id] }, { type: "trim", end: 5 }]);
    expect(await frameNumbers(merged.path)).toEqual(shown([0, 1], [1, 2], [0, 2]));
    const { paths } = await kerf.run(file, [trim, { type: "trim", start: 0.5 }, stillAt(0.2), stillAt(0.7)]);
    expect(await Promise.all(paths.map((path) => frameNumbers(path)))).toEqual([[0, 1], [0], [1]]);
    expect((await inspect(paths[0])).seconds).toBeCloseTo(2.5, 1);
  });

  test("in a screen recording still allows a smart cut", async () => {
    const pauses = "settb=1/90000,setpts='(N+60*gte(N,10)+60*gte(N,100))*3000'";
    const source = await numberedClip({
      frames: 120,
      filter: pauses,
      audio: "",
      options: `${FAST_H264} -bf 0 -g 30 -enc_time_base 1/90000`,
    });
    const { path, method } = await kerf.run(source, { type: "trim", start: 1, end: 6 });
    expect([method, await frameNumbers(path), (await inspect(path)).seconds]).toEqual([
      "smart_cut",
      range(9, 91),
      expect.closeTo(5, 2),
    ]);
    expect((await frameTimes(path))[1]).toBeCloseTo(4 / 3, 2);
  });
});

describe("a recording whose writer died", () => {
  const H264 = `${FAST_H264} -bf 0 -g 30 -crf 4`;
  const FRAGMENTED = `${H264} -movflags frag_keyframe+empty_moov`;

  /** Cuts a numbered clip inside the given frame's packet. */
  async function cutInside(frame, clip, alignTo = 1) {
    const path = await numberedClip({ frames: 120, ...clip });
    const { packets } = await ffprobe(path, "-select_streams v -show_entries packet=pos,size");
    const end = Number(packets[frame].pos) + Math.floor(packets[frame].size * 0.6);
    return fileOf(clip.extension ?? "mp4", (await readFile(path)).subarray(0, end - (end % alignTo)));
  }

  test.each([
    ["a fragmented MP4", () => cutInside(77, { options: FRAGMENTED }), 77],
    [
      "a fragmented MOV with long fragments",
      () => cutInside(110, { extension: "mov", options: `${FRAGMENTED} -g 60` }),
      110,
    ],
    ["FLV", () => cutInside(75, { extension: "flv", options: `${H264} -flvflags no_duration_filesize` }), 75],
    [
      "FLV with no audio",
      () => cutInside(31, { extension: "flv", audio: "", options: `${H264} -flvflags no_duration_filesize` }),
      31,
    ],
    ["MKV", () => cutInside(70, { extension: "mkv", options: `${H264} -live 1` }), 70],
    ["WebM", () => cutInside(45, { extension: "webm", audio: "-c:a libopus", options: `${VP8} -live 1` }), 45],
    ["a transport stream", () => cutInside(80, { extension: "ts", options: H264 }), 80],
    [
      "a transport stream that ends with a whole packet",
      () => cutInside(60, { extension: "ts", options: H264 }, 188),
      60,
    ],
  ])("in %s gives all its whole frames, with a warning", async (_name, make, count) => {
    const file = await kerf.upload(await make());
    expect([file.error, file.metadata?.frame_count]).toEqual([null, count]);
    for (const [operation, first] of [
      [{ type: "transcode", format: "mkv" }, 0],
      [ENCODE, 0],
      [{ type: "trim", start: 0.49, format: "mp4" }, 15],
    ]) {
      const { path, warnings } = await kerf.run(file, operation);
      expect([await frameNumbers(path), await decodeErrors(path), warnings]).toEqual([
        range(first, count - first),
        "",
        ["recording_unfinished"],
      ]);
      const { audio, video } = await inspect(path);
      const beeps = audio ? (await beepTimes(path)).map((seconds) => (seconds - video.start_time) * 2) : [];
      expect(distance(beeps, beeps.map(Math.round)) / 2).toBeLessThan(0.05);
    }
    const { path, warnings } = await kerf.run(file, stillAt(file.metadata.duration_seconds - 0.01));
    expect([await frameNumbers(path), warnings]).toEqual([[count - 1], ["recording_unfinished"]]);
  });

  test.each([
    ["inside a fragment's header", (bytes) => bytes.subarray(0, bytes.lastIndexOf("trun") + 20)],
    ["between a fragment's header and its data", (bytes) => bytes.subarray(0, bytes.lastIndexOf("mdat") - 4)],
    ["in zeros", (bytes) => bytes.fill(0, bytes.lastIndexOf("moof") - 4)],
  ])("in a fragmented MP4 that ends %s gives the earlier fragments", async (_name, cut) => {
    const bytes = await readFile(await numberedClip({ frames: 120, audio: "", options: FRAGMENTED }));
    const { path, warnings } = await kerf.run(await fileOf("mp4", cut(bytes)), { type: "transcode" });
    expect([await frameNumbers(path), await decodeErrors(path), warnings]).toEqual([
      range(0, 90),
      "",
      ["recording_unfinished"],
    ]);
  });

  test.each([
    ["flv", 5],
    ["ts", 2],
  ])("in %s that ends %d bytes into a packet's header loses no frame", async (extension, bytes) => {
    const path = await numberedClip({
      extension,
      frames: 60,
      audio: "",
      options: `${H264} -flvflags no_duration_filesize`,
    });
    const { packets } = await ffprobe(path, "-show_entries packet=pos");
    const cut = await fileOf(extension, (await readFile(path)).subarray(0, Number(packets[40].pos) + bytes));
    const result = await kerf.run(cut, ENCODE);
    expect([await frameNumbers(result.path), result.warnings]).toEqual([range(0, 40), ["recording_unfinished"]]);
  });

  test.each([
    ["a finished FLV", { extension: "flv", options: H264 }],
    ["a finished MKV", { extension: "mkv", options: H264 }],
    [
      "a fragmented MP4 with an index of all its fragments",
      { options: `${H264} -movflags frag_keyframe+empty_moov+global_sidx` },
    ],
  ])("is not assumed for %s that was cut later, which promises more than it holds", async (_name, clip) => {
    const { error } = await kerf.upload(await cutInside(50, clip));
    expect(error).toMatchObject({ error_code: "VIDEO_004", message: expect.stringContaining("truncated") });
  });

  test.each([
    ["mp4", FRAGMENTED],
    ["flv", `${H264} -flvflags no_duration_filesize`],
    ["mkv", `${H264} -live 1`],
    ["ts", FAST_H264],
    ["m2ts", FAST_H264],
  ])("is not assumed for a whole %s stream", async (extension, options) => {
    const { path, warnings } = await kerf.run(await numberedClip({ extension, frames: 60, options }), {
      type: "transcode",
    });
    expect([await frameNumbers(path), warnings]).toEqual([range(0, 60), []]);
  });
});

describe("an elementary stream", () => {
  test.each([
    ["h264", "30", `${FAST_H264} -bf 0`, "copied"],
    ["h264", "24000/1001", `${FAST_H264} -x264-params bframes=3:b-adapt=0`, "encoded"],
    ["hevc", "50", "-c:v libx265 -pix_fmt yuv420p -x265-params log-level=none", "encoded"],
  ])(
    "in %s at %s fps (%s) has its frames in order, at the rate in its headers",
    async (extension, rate, options, method) => {
      const [frames, seconds = 1] = rate.split("/");
      const file = await kerf.upload(
        await numberedClip({ extension, frames: 90, rate, audio: "", options: `${options} -g 30` }),
      );
      expect(file.metadata).toMatchObject({ frame_count: 90, fps: expect.closeTo(frames / seconds, 2) });
      const result = await kerf.run(file, [{ type: "transcode", format: "mp4" }, stillAt((45.5 * seconds) / frames)]);
      expect([await frameNumbers(result.path), await frameNumbers(result.paths[1]), result.method]).toEqual([
        range(0, 90),
        [45],
        method,
      ]);
      expect([(await inspect(result.path)).seconds, result.warnings]).toEqual([
        expect.closeTo((90 * seconds) / frames, 2),
        [],
      ]);
    },
  );
});
