import { expect, test } from "vitest";
import { FAST_H264, hdrClip, numberedClip, testClip } from "../support/clips.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { expectExact, framesOf } from "../support/exact-cut.ts";
import { ffmpeg, generate } from "../support/ffmpeg.ts";
import { frameNumbers, frameTimes, inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { range } from "../support/range.ts";
import { chaptersOf, cuesOf, downloadHls, HLS, listen, tracksOf, withTracks } from "../support/tracks.ts";

const trim = (start, end, fields) => ({ type: "trim", start, end, lossless: true, ...fields });

/** The hash of each decoded frame, or with `-c copy` of each packet. */
const hashes = async (path, options = "-map 0:v -fps_mode passthrough -enc_time_base demux") =>
  `${(await ffmpeg("-i", [path], options, "-f framemd5 -")).stdout}`.match(/(?<=^\d+,(?: +-?\d+,){4} )\w{32}/gm);

/** The numbers of all the frames in a file, hidden or not. */
const storedFrames = async (path) =>
  frameNumbers(await generate("mp4", "-ignore_editlist 1 -i", [path], "-an -c copy"));

const SOURCES = {
  ...Object.fromEntries(
    Object.entries(CUT_SOURCES)
      .filter(([name]) => !/AVI|open GOPs|fps$|no B/.test(name))
      .map(([name, { make }]) => [name, make]),
  ),
  "HEVC in MKV": () =>
    numberedClip({ extension: "mkv", options: "-c:v libx265 -pix_fmt yuv420p -x265-params log-level=none:keyint=30" }),
  "VP9 with Opus": () =>
    numberedClip({ extension: "webm", options: "-pix_fmt yuv420p -deadline realtime -g 30", audio: "-c:a libopus" }),
  "ProRes with PCM": () => numberedClip({ extension: "mov", options: "-c:v prores", audio: "-c:a pcm_s16le" }),
};

test.each(Object.keys(SOURCES))("a lossless trim of %s shows exactly the source's own frames", async (name) => {
  const source = await SOURCES[name]();
  const [file, frames, pixels] = await Promise.all([kerf.upload(source), framesOf(source), hashes(source)]);
  // This range starts and ends among the frames that an open GOP shows before its keyframe.
  const [start, end] = [2.95, 5.95];
  const isWanted = (_, index) => frames[index].seconds >= start && frames[index].seconds < end;
  const { path, method, warnings } = await kerf.run(file, trim(start, end));
  await expectExact(path, frames.filter(isWanted));
  expect(await hashes(path)).toEqual(pixels.filter(isWanted));
  expect({ method, warnings }).toEqual({
    method: "copied",
    warnings: name.includes("ProRes") ? [] : ["footage_hidden"],
  });
});

test("the warning says how much the file hides, and there is none if it hides no frame", async () => {
  const file = await kerf.upload(await CUT_SOURCES["B-frame pyramids"].make());
  const { path, job } = await kerf.run(file, trim(1.5, 3.1));
  const stored = await storedFrames(path);
  expect(stored.filter((number) => number < 45)).toEqual(range(30, 15));
  const after = stored.filter((number) => number >= 93).length;
  expect(job.warnings[0].message).toMatch(new RegExp(`0.5 s of video before its start and ${after} frames? after`));
  expect((await kerf.run(file, trim(1, 3))).warnings).toEqual([]);
});

test("what a lossless trim hides stays hidden when the result is trimmed again, encoded or streamed", async () => {
  const source = await CUT_SOURCES["B-frame pyramids"].make();
  const [file, frames] = await Promise.all([kerf.upload(source), framesOf(source)]);
  await kerf.run(file, trim(1.5, 6.1), { mode: "replace" });
  for (const [operation, first, end] of [
    [trim(0.2, 99), 51, 183],
    [trim(0, 99), 45, 183],
    [{ type: "trim_end", duration: 1, lossless: true }, 45, 153],
    [{ type: "trim", start: 0.2 }, 51, 183],
    [{ type: "transcode", format: "mkv" }, 45, 183],
    [{ type: "transcode", format: "mov" }, 45, 183],
  ])
    await expectExact((await kerf.run(file, operation)).path, frames.slice(first, end));
  const { job } = await kerf.run(file, { type: "publish", public: true });
  const { video } = await downloadHls({ outputs: job.outputs.filter(({ type }) => type === "hls") });
  expect(await frameNumbers(video.path)).toEqual(range(45, 138));
  const { media_url } = await kerf.get(`/files/${file.id}/playback`);
  const clip = await kerf.download(`${media_url}/clip.mp4`, "clip.mp4");
  expect(await storedFrames(clip)).toEqual(range(45, 138));
});

test("a lossless trim inside held frames shows each for its share of the time", async () => {
  const options = `${FAST_H264} -bf 0 -enc_time_base 1/1000`;
  const slides = await numberedClip({ frames: 5, filter: "settb=1/1000,setpts=N*N*1000", audio: "", options });
  const { path } = await kerf.run(slides, trim(1.5, 10));
  expect([await frameNumbers(path), await frameTimes(path)]).toEqual([range(1, 3), [0, 2.5, 7.5]]);
  expect((await inspect(path)).seconds).toBeCloseTo(8.5, 2);
});

test("a lossless trim keeps rotation and HDR", async () => {
  const source = await generate("mov", "-display_rotation 90 -i", [await hdrClip("arib-std-b67")], "-c copy");
  const { path } = await kerf.run(source, trim(0.3, 0.7));
  expect((await inspect(path)).video).toMatchObject({
    ...{ codec_tag_string: "hvc1", pix_fmt: "yuv420p10le", color_transfer: "arib-std-b67", color_primaries: "bt2020" },
    side_data_list: [{ rotation: 90 }],
  });
  expect(path).toMatch(/\.mov$/);
});

test("a lossless trim copies every audio track, and cuts subtitles and chapters to match", async () => {
  const source = await withTracks({
    audio: [
      { hertz: 440, beepAt: 2, language: "eng" },
      { hertz: 880, beepAt: 2.4, language: "fra", codec: "ac3" },
    ],
    subtitles: [
      {
        cues: [
          [0, 0.5, "Gone"],
          [2, 3.9, "Kept"],
        ],
      },
    ],
    chapters: [
      [0, 2, "One"],
      [2, 4, "Two"],
    ],
  });
  const { path } = await kerf.run(source, trim(1.4, 3.4));
  expect((await tracksOf(path, "a")).map(({ language }) => language)).toEqual(["eng", "fra"]);
  for (const [track, beepAt] of [0.6, 1].entries()) {
    const packetsOf = (file) => hashes(file, `-map 0:a:${track} -c copy`);
    expect(await packetsOf(source)).toEqual(expect.arrayContaining(await packetsOf(path)));
    expect((await listen(path, track)).beepAt).toBeCloseTo(beepAt, 1);
  }
  expect(await cuesOf(path)).toEqual([[0.6, 2, "Kept"]]);
  expect(await chaptersOf(path)).toEqual([
    [0, 0.6, "One"],
    [0.6, 2, "Two"],
  ]);
  expect((await inspect(path)).seconds).toBeCloseTo(2, 2);
});

test("audio alone is trimmed without loss, and audio that MP4 cannot hold is encoded with a warning", async () => {
  const song = await generate("m4a", "-i", [await testClip()], "-vn -c copy");
  const { path } = await kerf.run(song, trim(0.5, 1.25));
  expect(await hashes(song, "-c copy")).toEqual(expect.arrayContaining(await hashes(path, "-c copy")));
  expect((await inspect(path)).seconds).toBeCloseTo(0.75, 2);

  const vorbis = await kerf.run(await testClip({ extension: "mkv", options: "-c:a libvorbis" }), trim(0.5, 1.5));
  expect([vorbis.method, vorbis.warnings]).toEqual(["copied", ["footage_hidden", "audio_converted"]]);
  expect((await inspect(vorbis.path)).audio.codec_name).toBe("aac");
});

test("a trim that cannot be lossless is refused with the reason, and a stream says that it was encoded", async () => {
  const file = await kerf.upload(await testClip());
  const refused = await kerf.refusal("POST", "/jobs", {
    file_id: file.id,
    operations: [trim(1, 2, { format: "mkv" })],
  });
  expect(refused.message).toContain("mkv has no edit list");
  for (const [source, operations, reason] of [
    [file, [trim(0.5, 1), { type: "resize", width: 160 }], "another step changes the video"],
    [file, [trim(0.5, 1), { type: "compress" }], "another step changes the video"],
    [file, [trim(0.5, 1), { type: "transcode", format: "mkv" }], "mkv has no edit list"],
    [await CUT_SOURCES["AVI with B-frames"].make(), trim(0.5, 1), "no presentation times"],
    [await CUT_SOURCES["open GOPs"].make(), trim(1.5, 2), "open GOP"],
  ]) {
    const { error } = await kerf.finished(await kerf.submit(source, operations));
    expect(error).toMatchObject({ error_code: "VIDEO_006", message: expect.stringContaining(reason) });
  }
  expect((await kerf.run(file, [trim(0.5, 1), HLS])).warnings).toEqual(["setting_overridden"]);
});
