import { describe, expect, test } from "vitest";
import {
  brokenAlpha,
  changingPids,
  changingShape,
  hevcFields,
  noKeyframeTable,
  rotatedInStream,
  setsSentOnce,
  severalDescriptions,
  severalEdits,
  steadyClip,
  wobblingAudio,
} from "../support/changing-sources.ts";
import { FAST_H264, fileOf, numberedClip } from "../support/clips.ts";
import { ffmpeg } from "../support/ffmpeg.ts";
import { decodeErrors, frameAt, frameNumbers, inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { seeded } from "../support/random.ts";
import { range } from "../support/range.ts";
import { fetchBytes, joinRendition, openStream } from "../support/viewer.ts";

const ENCODE = { type: "transcode", format: "mp4", codec: "h264", speed: "veryfast" };
const REMUX = { type: "transcode", format: "mp4" };
const [THUMB_BYTES, SAMPLE_RATE] = [24 * 12, 8000];

/** Small grey frames, from one plain decode. Garbage shows in them even where a frame's number survives. */
async function thumbs(path) {
  const filters = "-vf scale=24:12:flags=area:out_range=pc,format=gray";
  const { stdout } = await ffmpeg("-i", [path], "-map 0:v:0", filters, "-fps_mode passthrough -f rawvideo -");
  return range(0, stdout.length / THUMB_BYTES).map((at) => stdout.subarray(at * THUMB_BYTES, (at + 1) * THUMB_BYTES));
}

/** The audio's samples back to back, whatever their timestamps. */
async function sound(path) {
  const { stdout } = await ffmpeg("-i", [path], `-map 0:a:0 -ac 1 -ar ${SAMPLE_RATE} -f f32le -`);
  return new Float32Array(stdout.buffer.slice(stdout.byteOffset, stdout.byteOffset + stdout.length));
}

async function expectFrames(path, wanted, label) {
  const found = await thumbs(path);
  const differs = (frame, at) => frame.some((level, pixel) => Math.abs(level - wanted[at]?.[pixel]) > 40);
  const wrong = found.flatMap((frame, at) => (differs(frame, at) ? at : []));
  expect({ count: found.length, wrong, errors: await decodeErrors(path) }, label).toEqual({
    count: wanted.length,
    wrong: [],
    errors: "",
  });
}

/** The audio must be one unbroken piece of `whole`, which starts within `slackSeconds` of `fromSeconds`. */
async function expectSound(path, whole, fromSeconds, label, slackSeconds = 0.03) {
  const EDGE = 800;
  const found = await sound(path);
  const errorAt = (start, length) => {
    let largest = 0;
    for (let at = EDGE; at < Math.min(EDGE + length, found.length - EDGE, whole.length - start - EDGE); at++)
      largest = Math.max(largest, Math.abs(found[at] - whole[start + at]));
    return largest;
  };
  const slack = Math.round(slackSeconds * SAMPLE_RATE);
  const starts = range(Math.round(fromSeconds * SAMPLE_RATE) - slack, 2 * slack + 1);
  const [[, start]] = starts.map((at) => [errorAt(at, SAMPLE_RATE), at]).sort(([a], [b]) => a - b);
  expect(found.length, label).toBeGreaterThan(4 * EDGE);
  // The tone's amplitude is 0.4, and it may be half a sample off.
  expect(errorAt(start, Infinity), label).toBeLessThan(0.13);
}

/** Asks for the segments from the last to the first, so that each run starts with a seek. */
async function watchBackwards({ hls_url }) {
  const stream = await openStream(hls_url);
  for (const { segments } of stream.renditions)
    for (const segment of segments.toReversed()) segment.bytes = await fetchBytes(segment.url);
  return stream;
}

/**
 * A still, a clip, a trim, a remux and the on-demand segments must show what one plain decode of `reference` does.
 * `first` is the number of a frame, with two seconds after it.
 */
async function expectAsPlainDecode(source, { rate = 25, first, reference = source, hearsAll = true }) {
  const [frames, whole, file] = await Promise.all([thumbs(reference), sound(reference), kerf.upload(source)]);
  const [start, count] = [first / rate, 2 * rate];
  async function expectRange(path, label, from = first, length = count) {
    await expectFrames(path, frames.slice(from, from + length), label);
    if (hearsAll) await expectSound(path, whole, from / rate, label);
  }

  const playback = await publishOnDemand(kerf, file);
  const still = await fetchFile(`${playback.media_url}/thumbnail.png?time=${start + 0.2 / rate}`);
  await expectFrames(still, [frames[first]], "the still");
  await expectRange(await fetchFile(`${playback.media_url}/clip.mp4?start=${start}&end=${start + 2}`), "the clip");

  const stream = await watchBackwards(playback);
  const [top, init] = [stream.named("v0"), await fetchBytes(stream.named("v0").initUrl)];
  let shown = 0;
  for (const { bytes, seconds } of top.segments) {
    const length = Math.round(seconds * rate);
    const alone = await fileOf("mp4", Buffer.concat([init, bytes]));
    await expectFrames(alone, frames.slice(shown, shown + length), `the segment at frame ${shown}`);
    shown += length;
  }
  expect(shown).toBe(frames.length);
  if (hearsAll) await expectSound(await joinRendition(stream.named("audio")), whole, 0, "the audio segments");

  const trim = await kerf.run(file, { type: "trim", start, duration: 2, format: "mp4" });
  await expectRange(trim.path, "the trim");
  const remux = await kerf.run(file, REMUX);
  await expectRange(remux.path, "the remux", 0, frames.length);
  const warnings = [...trim.warnings, ...remux.warnings];
  expect(warnings.filter((code) => code === "frames_damaged" || code === "track_dropped")).toEqual([]);
}

/** Each kind makes a source from a recipe, and may name a reference other than the source itself. */
const KINDS = {
  "parameter sets sent once": [["mkv", "mp4", "flv", "ts", "mov"], ["h264", "h264", "h265"], setsSentOnce],
  "several sample descriptions": [["mp4", "mov"], ["h264", "h265"], severalDescriptions],
  "no keyframe table": [["mp4", "mov", "mkv"], ["h264", "h265"], noKeyframeTable],
  "rotation in the stream": [["flv", "mkv", "ts", "mp4"], ["h264"], rotatedInStream],
  "wobbling audio": [["mkv", "mp4", "flv", "ts"], ["h264"], wobblingAudio],
};

function recipeFor(kind, seed) {
  const random = seeded(seed);
  const [extensions, codecs] = KINDS[kind];
  const extension = extensions[seed % extensions.length];
  const rate = random.pick([10, 24, 25, 30]);
  const frames = rate * random.pick([13, 17]);
  const gop = rate * random.pick(kind === "no keyframe table" ? [2, 5, 11] : [1, 2]);
  const changes = random.pick([[2], [4], [2, 6]]).map((seconds) => seconds * rate);
  return {
    ...{ extension, rate, frames, gop, changes },
    codec: extension === "flv" || extension === "ts" ? "h264" : random.pick(codecs),
    bFrames: random.pick([0, 2]),
    size: random.pick(["192x96", "240x128", "320x176"]),
    lateMs: random.pick([15, 30, 60]),
    first: Math.floor(random.between(rate, frames - 2.5 * rate)),
  };
}

const SEEDS = range(1, Number(process.env.KERF_SOURCE_SEEDS ?? 4));

describe.each(Object.keys(KINDS))("%s", (kind) => {
  const recipes = SEEDS.map((seed) => [seed, recipeFor(kind, seed)]);
  test.each(recipes)("every result shows what a plain decode does, with seed %i: %j", async (_, recipe) => {
    const source = await KINDS[kind][2](recipe);
    // Some versions of FFmpeg turn only the frames that carry the message.
    const reference = kind === "rotation in the stream" ? await steadyClip({ ...recipe, extension: "mp4" }) : source;
    expect(await frameNumbers(reference), "the reference").toEqual(range(0, recipe.frames));
    await expectAsPlainDecode(source, { ...recipe, reference });
  });
});

describe("an index that calls every frame a keyframe", () => {
  test("VP9 is entered at its real keyframes, and a thumbnail straight after the upload is too", async () => {
    const recipe = { codec: "vp9", frames: 200, gop: 100 };
    const source = await noKeyframeTable(recipe);
    const file = await kerf.uploadChunked(source);
    const still = await kerf.run(
      { id: file.file_id ?? file.id },
      { type: "thumbnail", timestamp: 6.01, format: "png" },
    );
    expect(await frameNumbers(still.path)).toEqual([150]);
    await expectAsPlainDecode(source, { first: 130 });
  });

  test("publishing in full works, and the MP4 has every frame", async () => {
    const { job } = await kerf.run(await noKeyframeTable({ frames: 400, gop: 275 }), { type: "publish" });
    const { mp4_url } = await kerf.get(`/files/${job.file_id}/playback`);
    expect(await frameNumbers(await fetchFile(mp4_url))).toEqual(range(0, 400));
    expect(job.warnings).toEqual([]);
  });
});

test("parameter sets that never change leave a source free to be copied, though its keyframes repeat them", async () => {
  const file = await kerf.upload(await steadyClip({ frames: 150, extension: "mkv" }));
  const trim = await kerf.run(file, { type: "trim", start: 0.5, duration: 4, format: "mp4" });
  const again = await kerf.run(trim.path, { type: "trim", start: 0.2, duration: 3.5 });
  expect([(await kerf.run(file, REMUX)).method, trim.method, again.method]).toEqual([
    "copied",
    "smart_cut",
    "smart_cut",
  ]);
});

test("a copy that is asked for keeps changing parameter sets, or is refused if they are not in the stream", async () => {
  const [recipe, copy] = [
    { frames: 250, changes: [50] },
    { ...REMUX, codec: "copy" },
  ];
  const { job } = await kerf.run(await setsSentOnce({ ...recipe, extension: "mkv" }), copy);
  const still = await kerf.run({ id: job.outputs[0].file_id }, { type: "thumbnail", timestamp: 9.01, format: "png" });
  expect(await frameNumbers(still.path)).toEqual([225]);
  await expect(kerf.run(await severalDescriptions(recipe), copy)).rejects.toThrow("each need their own header");
});

test.each([
  { changes: [100], frames: 250 },
  { changes: [30, 330], frames: 420, rate: 30, size: "320x176", restarts: true },
  { changes: [400], frames: 450, rate: 10 },
])("tracks that move to other PIDs are followed: %j", async (recipe) => {
  const { rate = 25, frames } = recipe;
  const file = await kerf.upload(await changingPids(recipe));
  const { path, warnings } = await kerf.run(file, ENCODE);
  const { streams } = await inspect(path);
  expect(await frameNumbers(path)).toEqual(range(0, frames));
  expect({ warnings, tracks: streams.length }).toEqual({ warnings: [], tracks: 2 });
  expect((await sound(path)).length / SAMPLE_RATE).toBeCloseTo(frames / rate, 0.8);
  const { media_url } = await publishOnDemand(kerf, file);
  const still = await fetchFile(`${media_url}/thumbnail.png?time=${(frames - 19.5) / rate}`);
  expect((await frameNumbers(still))[0]).toBeOneOf(recipe.restarts ? range(frames - 22, 3) : [frames - 20]);
});

/** The displayed size, and the white square's width over its height. */
async function squareIn(path, seconds) {
  const { width, height, boxOf } = await frameAt(path, seconds);
  const { left, right, top, bottom } = boxOf(([red]) => red > 200);
  return { aspect: width / height, squareness: (right - left) / (bottom - top) };
}
const WIDE_WITH_SQUARE = { aspect: expect.closeTo(16 / 9, 1.5), squareness: expect.closeTo(1, 0.85) };

async function expectSquareAt(source, times) {
  const file = await kerf.upload(source);
  const [{ path, warnings }, { media_url }] = [await kerf.run(file, ENCODE), await publishOnDemand(kerf, file)];
  for (const time of times) {
    expect(await squareIn(path, time), `the encode at ${time} s`).toEqual(WIDE_WITH_SQUARE);
    const still = await fetchFile(`${media_url}/thumbnail.png?time=${time}`);
    expect(await squareIn(still), `the still at ${time} s`).toEqual(WIDE_WITH_SQUARE);
  }
  return warnings;
}

const [NARROW, WIDE] = [
  [4, 3],
  [16, 9],
];
const MPEG2 = "-c:v mpeg2video -q:v 3";
test.each([
  {
    encoder: MPEG2,
    parts: [
      ["240x192", NARROW],
      ["240x192", WIDE],
    ],
  },
  {
    encoder: MPEG2,
    extension: "mkv",
    rate: 30,
    parts: [
      ["352x240", WIDE],
      ["352x240", NARROW],
      ["352x240", WIDE],
    ],
  },
  {
    encoder: MPEG2,
    extension: "vob",
    parts: [
      ["352x288", NARROW],
      ["352x288", WIDE],
    ],
  },
  {
    parts: [
      ["180x144", WIDE],
      ["320x180", WIDE],
    ],
  },
  {
    extension: "mp4",
    rate: 30,
    parts: [
      ["384x216", WIDE],
      ["176x144", WIDE],
    ],
  },
  {
    extension: "mkv",
    parts: [
      ["240x192", NARROW],
      ["240x192", WIDE],
    ],
  },
])("pixels that change their shape are shown as they should be: %j", async (recipe) => {
  const times = recipe.parts.flatMap((_, at) => [2 * at + 0.3, 2 * at + 1.7]);
  expect(await expectSquareAt(await changingShape(recipe), times)).toContain("canvas_fixed");
});

test.each([{}, { extension: "mkv", order: "bff", size: "384x216", rate: 30 }, { extension: "mp4", order: "bff" }])(
  "H.265 that is stored as fields gets its full height: %j",
  async (recipe) => expect(await expectSquareAt(await hevcFields(recipe), [0.5, 1.5])).toEqual(["deinterlaced"]),
);

test.each([
  [
    { extension: "mov", frames: 300, gop: 50 },
    [
      [0, 3],
      [5, 11],
    ],
  ],
  [
    { frames: 360, rate: 30, gop: 150, bFrames: 2, size: "320x176" },
    [
      [1, 2],
      [4, 7],
      [8, 12],
    ],
  ],
  [
    { frames: 300, gop: 125 },
    [
      [0, 3],
      [4, 9],
      [10, 12],
    ],
  ],
  [
    { extension: "mov", frames: 300, gop: 1 },
    [
      [0, 5],
      [7, 12],
    ],
  ],
])("what an edit list skips is neither seen nor heard: %j, %j", async (recipe, ranges) => {
  const { rate = 25 } = recipe;
  const [source, whole] = await Promise.all([severalEdits(recipe, ranges), steadyClip(recipe).then(sound)]);
  const numbers = ranges.flatMap(([from, to]) => range(from * rate, (to - from) * rate));
  for (const operation of [ENCODE, REMUX]) {
    const { path, job } = await kerf.run(source, operation);
    expect(await frameNumbers(path)).toEqual(numbers);
    expect((await sound(path)).length / SAMPLE_RATE).toBeCloseTo(numbers.length / rate, 1);
    const end = await kerf.run({ id: job.outputs[0].file_id }, { type: "trim", start: numbers.length / rate - 2 });
    await expectSound(end.path, whole, ranges.at(-1)[1] - 2, "the last two seconds");
  }
  const [[from, to]] = ranges;
  const beforeCut = await kerf.run(source, { type: "trim", start: to - from - 0.6, duration: 0.56 });
  await expectSound(beforeCut.path, whole, to - 0.6, "just before the first cut");
  const first = Math.round((to - from - 0.4) * rate);
  const still = await kerf.run(source, { type: "thumbnail", timestamp: (first + 0.2) / rate, format: "png" });
  expect(await frameNumbers(still.path)).toEqual([numbers[first]]);
  // With reordered frames, FFmpeg starts a later edit a frame or two late, so times and frame numbers part there.
  if (!recipe.bFrames) await expectAsPlainDecode(source, { rate, first, hearsAll: false });
});

describe("a lower frame rate keeps evenly spaced frames", () => {
  const isEven = (numbers, step) => numbers.every((number, at) => number === numbers[0] + at * step);

  test.each([
    ["mkv", "60", 30, 2],
    ["flv", "60000/1001", 29.97, 2],
    ["mkv", "120", 30, 4],
    ["mkv", "48", 24, 2],
  ])("of %s at %s fps, transcoded to %d", async (extension, rate, fps, step) => {
    const file = await kerf.upload(await numberedClip({ extension, rate, frames: 240, audio: "" }));
    for (const before of [[], [{ type: "trim", start: 0.018 }]]) {
      const numbers = await frameNumbers((await kerf.run(file, [...before, { ...ENCODE, fps }])).path);
      expect(numbers.length).toBeGreaterThanOrEqual(240 / step - 1);
      expect(isEven(numbers.slice(0, -1), step), `${numbers}`).toBe(true);
    }
  });

  test("in the segments of slow motion, and in an animation", async () => {
    const source = await numberedClip({ extension: "mkv", rate: "120", frames: 1560, audio: "" });
    const playback = await publishOnDemand(kerf, source);
    const numbers = await frameNumbers(await joinRendition((await watchBackwards(playback)).named("v0")));
    expect(numbers).toEqual(range(0, 780).map((at) => at * 2));
    const gif = await frameNumbers(
      await fetchFile(`${playback.media_url}/animated.gif?start=1&end=2&fps=15&width=192`),
    );
    expect(gif).toEqual(range(0, 15).map((at) => 120 + at * 8));
  });
});

test.each([
  ["mp4", 60, 720, "between(t\\,2\\,8.99)"],
  ["mkv", 30, 300, "gt(mod(t\\,2)\\,1.39)"],
  ["mkv", 50, 400, "gt(mod(t\\,1)\\,0.39)"],
])("a %s recording at %i fps with pauses is streamed with every frame", async (extension, rate, frames, paused) => {
  const filter = `select=not(${paused})`;
  const source = await numberedClip({ extension, rate: `${rate}`, frames, filter, options: FAST_H264, audio: "" });
  const path = await joinRendition((await watchBackwards(await publishOnDemand(kerf, source))).named("v0"));
  expect([...new Set(await frameNumbers(path))]).toEqual(await frameNumbers(source));
  expect((await inspect(path)).video.r_frame_rate).toBe(`${rate}/1`);
});

describe("audio whose timestamps wobble", () => {
  const WAV = { type: "extract_audio", format: "wav" };

  test.each([
    {},
    { audio: "libopus" },
    { audio: "pcm_s16le", lateMs: 45 },
    { audio: "libmp3lame", sampleRate: 44_100 },
  ])("is unbroken in a WAV file and in a package: %j", async (recipe) => {
    const source = await wobblingAudio({ frames: 200, ...recipe });
    const [whole, file] = await Promise.all([sound(source), kerf.upload(source)]);
    await expectSound((await kerf.run(file, WAV)).path, whole, 0, "the WAV file");
    const { job } = await kerf.run(file, { type: "package" });
    const stream = await openStream(job.outputs[0].download_url);
    await expectSound(await joinRendition(stream.named("audio")), whole, 0, "the package");
  });

  test("still has silence in a real gap, and stays in time after it", async () => {
    const [source, whole] = await Promise.all([
      wobblingAudio({ frames: 200, gap: [3, 3.3] }),
      wobblingAudio({ frames: 200 }).then(sound),
    ]);
    const file = await kerf.upload(source);
    const found = await sound((await kerf.run(file, WAV)).path);
    const peakIn = (from, to) => Math.max(...found.subarray(from * SAMPLE_RATE, to * SAMPLE_RATE).map(Math.abs));
    expect({ inGap: peakIn(3.08, 3.22), after: peakIn(3.5, 3.6) }).toEqual({ inGap: 0, after: expect.closeTo(0.4, 1) });
    await expectSound((await kerf.run(file, { type: "trim", start: 6 })).path, whole, 6, "after the gap", 0.05);
  });
});

test.each(["not a keyframe", "corrupt"])(
  "VP8 whose alpha is %s at one keyframe is trimmed without it",
  async (damage) => {
    const file = await kerf.upload(await brokenAlpha({ frames: 100, keyframe: 2, damage }));
    const { path, job } = await kerf.run(file, { type: "trim", start: 2.2, duration: 1 });
    expect(await frameNumbers(path)).toEqual(range(55, 25));
    expect(job.warnings).toEqual([{ code: "side_data_dropped", message: expect.stringContaining("transparency") }]);
  },
);
