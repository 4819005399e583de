import { mkdtemp, readFile } from "node:fs/promises";
import { join } from "node:path";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { KerfError, keepKerfError } from "../../container/contract/errors.ts";
import { detectTools } from "../../container/ffmpeg/capabilities.ts";
import { localFile } from "../../container/io/media-file.ts";
import { probe, probeIndex } from "../../container/probe/probe.ts";
import { FAST_H264, fileOf, numberedClip, testClip } from "../support/clips.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { generate, KERF_BINARIES, scratch } from "../support/ffmpeg.ts";
import { SAMPLE_NAMES, SAMPLES_FOLDER } from "../support/real-footage.ts";

const { FFMPEG_PATH: ffmpeg, FFPROBE_PATH: ffprobe } = KERF_BINARIES;
const tools = await detectTools(ffmpeg, ffprobe);
const workspace = { tools, folder: await mkdtemp(scratch()), signal: new AbortController().signal };

/** What an image of the video depends on. */
const forImages = ({ video: { captions, ...video }, originSeconds, durationSeconds, format }) => ({
  video,
  originSeconds,
  durationSeconds: durationSeconds.toFixed(3),
  format,
});

async function expectSameAsProbe(path, indexed) {
  expect(forImages(indexed)).toEqual(forImages(await probe(workspace, localFile(path))));
}

const copyOf = async (before, after = "") => generate("mp4", before, "-i", [await numberedClip()], "-c copy", after);

const TRUSTED = {
  ...Object.fromEntries(
    ["no B-frames", "B-frame pyramids", "29.97 fps", "open GOPs", "HEVC"].map((name) => [name, CUT_SOURCES[name].make]),
  ),
  "negative composition offsets": () => numberedClip({ options: `${FAST_H264} -movflags negative_cts_offsets` }),
  "a variable frame rate": () => numberedClip({ filter: "select='not(between(mod(n,47),20,21))'" }),
  "no edit list": () => numberedClip({ options: `${FAST_H264} -use_editlist 0` }),
  "a late start": () => copyOf("-itsoffset 10", "-copyts"),
  "a rotation": () => copyOf("-display_rotation 90"),
  "only keyframes and PCM audio": () =>
    numberedClip({ extension: "mov", options: "-c:v mjpeg", audio: "-c:a pcm_s16le" }),
  "audio that outlasts it": () => numberedClip({ filter: "trim=end_frame=100" }),
};

test.each(Object.keys(TRUSTED))("the index of a video with %s gives what a whole probe does", async (name) => {
  const path = await TRUSTED[name]();
  await expectSameAsProbe(path, await probeIndex(workspace, localFile(path)));
});

const UNTRUSTED = {
  "frames hidden by an edit list": () => copyOf("-ss 0.5"),
  fragments: () => copyOf("", "-movflags frag_keyframe"),
  "two video tracks": () => copyOf("", "-map 0:v -map 0:v"),
  "its last byte missing": async () =>
    fileOf("mp4", (await readFile(await copyOf("", "-movflags faststart"))).subarray(0, -1)),
  "another container": () => testClip({ extension: "mkv" }),
};

test.each(Object.keys(UNTRUSTED))("the index of a video with %s is not used", async (name) => {
  expect(await probeIndex(workspace, localFile(await UNTRUSTED[name]()))).toBe(null);
});

test.for(SAMPLE_NAMES.filter((name) => /\.(mp4|mov)$/.test(name)))(
  "the index of %s gives what a whole probe does",
  async (name, { skip }) => {
    const path = join(SAMPLES_FOLDER, name);
    const indexed = await probeIndex(workspace, localFile(path));
    skip(!indexed, "Its index is not used");
    await expectSameAsProbe(path, indexed);
  },
);

test("a damaged sample table gives a description, a refusal or no answer, and nothing else", async () => {
  const whole = await readFile(await numberedClip({ frames: 30 }));
  const places = ["stts", "ctts", "stss", "stsc", "stsz", "stco", "elst"].map((type) =>
    whole.lastIndexOf(type, whole.lastIndexOf("soun")),
  );
  const damage = fc.record({
    place: fc.constantFrom(...places),
    word: fc.integer({ min: -1, max: 5 }),
    value: fc.constantFrom(0, 1, 7, 2 ** 24, 2 ** 31, 2 ** 32 - 1),
  });
  const isHandled = fc.asyncProperty(damage, async ({ place, word, value }) => {
    const bytes = Buffer.from(whole);
    bytes.writeUInt32BE(value, place + 4 * word);
    const result = await probeIndex(workspace, localFile(await fileOf("mp4", bytes))).catch(keepKerfError);
    return result === null || result instanceof KerfError || result.video.frameCount === 30;
  });
  await fc.assert(isHandled, { seed: 1, numRuns: 60 });
});
