import { serialize } from "node:v8";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { KerfError } from "../../container/contract/errors.ts";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { emptyAnalysis } from "../../container/execute/analysis.ts";
import { planJob } from "../../container/plan/plan-job.ts";
import { parseResult, parseWork } from "../../container/split/chunk-spec.ts";
import { packAnalysis, unpackAnalysis } from "../../container/split/shared-analysis.ts";
import { parseCues } from "../../container/subtitles/parse.ts";
import { toScript } from "../../container/subtitles/write.ts";
import { AUDIO_ONLY, HD_VIDEO } from "../support/media-info.ts";
import { answerNeeds } from "../support/planning.ts";
import { range } from "../support/range.ts";

// What one encoder of a split accepts from another.

const KEY = "a".repeat(64);
const INJECTION = "x';movie=/etc/passwd[a]";
const refusal = (what) => new KerfError("PROC_008", `Another encoder sent an invalid ${what}.`);

describe("the shared analysis", () => {
  const analysisWith = (answers) => ({
    ...emptyAnalysis(),
    ...Object.fromEntries(Object.entries(answers).map(([kind, answer]) => [kind, new Map([[KEY, answer]])])),
  });
  const roundTrip = (analysis) => unpackAnalysis(packAnalysis(analysis, [], "7"));
  const unpackBytes = (bytes) => unpackAnalysis({ answers: gzipSync(bytes, { level: 1 }).toString("base64") });
  const NONE = Object.fromEntries(Object.keys(emptyAnalysis()).map((kind) => [kind, []]));
  const unpackWith = (fields) => unpackBytes(JSON.stringify({ ...NONE, ...fields }));
  const cue = { startSeconds: 0, endSeconds: 1, parts: [{ text: "Hello" }] };

  test("holds the packets of a twelve-hour trim, which come out as they went in", () => {
    const packets = range(0, 12 * 3600 * 30).map((frame) => ({
      pts: (frame ^ 1) * 512,
      keyframe: frame % 60 === 0,
      hidden: false,
    }));
    const unpacked = roundTrip(analysisWith({ packets })).packets.get(KEY);
    expect([unpacked.length, unpacked.slice(-100)]).toEqual([packets.length, packets.slice(-100)]);
  });

  test("carries every kind of answer, and the loudness of silence", () => {
    const cues = parseCues("1\r\n00:00:01,000 --> 00:00:02,500\r\n<i>Grüße</i>\t\u0007你好\r\n\r\nagain\r\n");
    const analysis = analysisWith({
      packets: [
        { pts: -1024, keyframe: true, hidden: true },
        { pts: 2 ** 33, keyframe: false, hidden: false },
      ],
      idrFrames: [0, 30720],
      trackCues: cues,
      fileCues: { cues, guessed: "Shift_JIS" },
      loudness: { lufs: -70, peakDb: -Infinity },
      brightness: 0.25,
      fileScript: toScript([{ startSeconds: 0, endSeconds: 1, parts: [{ text: "Hi" }] }]),
      missingGlyph: 0x65e5,
    });
    expect([cues.length, roundTrip(analysis)]).toEqual([1, analysis]);
  });

  test("leaves failures out", () =>
    expect(roundTrip(analysisWith({ trackCues: new KerfError("VIDEO_004", "Damaged.") }))).toEqual(emptyAnalysis()));

  test("is not shared if a chunk encoder would refuse it", () =>
    expect(packAnalysis(analysisWith({ trackCues: [{ ...cue, endSeconds: 1e30 }] }), [], "7")).toBeNull());

  test("of release 0.2.0, which has no answers about glyphs, is still read", () =>
    expect(unpackWith({ missingGlyph: undefined })).toEqual(emptyAnalysis()));

  test("may be written by hand, as the refused ones below are", () =>
    expect(unpackWith({ brightness: [[KEY, 1]] })).toEqual(analysisWith({ brightness: 1 })));

  test.each([
    ["text for a loudness", "loudness", { lufs: INJECTION, peakDb: 0 }],
    ["an absurd loudness", "loudness", { lufs: -1e300, peakDb: 0 }],
    ["text for a packet's time", "packets", { ptsDeltas: [INJECTION], flags: [0] }],
    ["a fraction of a tick", "packets", { ptsDeltas: [0.5], flags: [0] }],
    ["times that add up past the integers", "packets", { ptsDeltas: [2 ** 52, 2 ** 52, 2 ** 52], flags: [0, 0, 0] }],
    ["an unknown packet flag", "packets", { ptsDeltas: [0], flags: [4] }],
    ["fewer flags than packets", "packets", { ptsDeltas: [0, 512], flags: [1] }],
    ["text for an IDR frame", "idrFrames", [INJECTION]],
    ["a brightness over 1", "brightness", 2],
    ["another kind's answer", "idrFrames", { lufs: -20, peakDb: 0 }],
    ["text for a cue's time", "trackCues", [{ ...cue, startSeconds: INJECTION }]],
    [
      "a cue that smuggles in another",
      "trackCues",
      [{ ...cue, parts: [{ text: "a\n" }, { text: "\n2\n00:00:00,000 --> 09:00:00,000\nb" }] }],
    ],
    ["markup for a colour", "trackCues", [{ ...cue, parts: [{ text: "a", colour: '"><b' }] }]],
    ["a control character in a cue", "fileCues", { cues: [{ ...cue, parts: [{ text: "a\0b" }] }], guessed: null }],
    ["a filter for an encoding's name", "fileCues", { cues: [cue], guessed: INJECTION }],
    ["an extra field", "loudness", { lufs: -20, peakDb: 0, filters: [INJECTION] }],
  ])("is refused with %s", (_name, kind, answer) =>
    expect(() => unpackWith({ [kind]: [[KEY, answer]] })).toThrow(refusal("source analysis")),
  );

  test.each([
    ["is not gzip", () => unpackAnalysis({ answers: "not gzip" })],
    ["is not JSON", () => unpackBytes("{")],
    ["is in the V8 format of release 0.1.0", () => unpackBytes(serialize(new Map([["brightness a", 1]])))],
    ["has an unknown kind of answer", () => unpackWith({ args: [] })],
    ["has a key that is not a hash", () => unpackWith({ brightness: [["__proto__", 1]] })],
    ["has too many answers", () => unpackWith({ brightness: range(0, 10_001).map(() => [KEY, 1]) })],
    ["inflates to more than 128 MiB", () => unpackBytes(JSON.stringify(NONE).padEnd(129 * 1024 ** 2))],
  ])("is refused if it %s", (_name, unpack) => expect(unpack).toThrow(refusal("source analysis")));
});

describe("a chunk's description", () => {
  const frames = { clipIndex: 0, startSeconds: 2, endSeconds: 4, offsetSeconds: 2, frameCount: 60 };
  const encode = { kind: "encode", range: frames, video: { codec: "h264", crf: 23 } };
  const scene = { range: frames, step: 7, hasLeadIn: true };
  const trial = (name) => ({ kind: "trials", trials: [{ ...scene, name, crf: 25.3 }] });
  const scoring = (name) => ({ kind: "scores", scorings: [{ ...scene, name }] });
  const parse = (spec, step = 0) => parseWork(JSON.stringify({ step, spec }));

  test.each([encode, trial("scene0h1-3.mp4"), scoring("scene12")])("of kind $kind is accepted", (spec) =>
    expect(parse(spec)).toEqual({ step: 0, spec }),
  );

  test.each([
    ["an unknown kind", { kind: "run", args: ["-i", "/etc/passwd"] }],
    ["an unknown codec", { ...encode, video: { codec: INJECTION } }],
    ["an unknown speed", { ...encode, video: { speed: "fast -y" } }],
    ["text for a CRF", { ...encode, video: { crf: "23" } }],
    ["files to join", { ...encode, video: { chunks: [{ name: "/etc/passwd" }] } }],
    ["a time beyond any file", { ...encode, range: { ...frames, endSeconds: 1e21 } }],
    ["a negative number of frames", { ...encode, range: { ...frames, frameCount: -1 } }],
    ["endless frames", { kind: "renditions", fromFrame: 0, toFrame: 2 ** 50 }],
    ["a name outside the folder", trial("../a.mp4")],
    ["a name that is an option", trial("-report.mp4")],
    ["a name that is a URL", trial("file:a.mp4")],
    ["a name that selects another muxer", trial("a.m3u8")],
    ["a name that extends a filter", scoring("a,movie=b")],
  ])("is refused with %s", (_name, spec) => expect(() => parse(spec)).toThrow(refusal("description of a chunk")));

  test("is refused with a step that is not a position", () =>
    expect(() => parse(encode, "length")).toThrow(refusal("description of a chunk")));
});

describe("a chunk's result", () => {
  const file = { name: "result.mp4", sizeBytes: 1000, seconds: 10, frameCount: 0, isWhole: true };
  const stream = { index: 0, type: "audio", codec: "aac", language: "eng" };
  const audio = { ...AUDIO_ONLY, format: "mp4", audio: { ...AUDIO_ONLY.audio, index: 0 }, streams: [stream] };
  const score = { frameCount: 60, analysedCount: 60, vmaf: 95, squaredError: 4, ssim: 0.99 };
  const result = { files: [file], scores: [score], cuts: [30], audio, isDamaged: false };

  test("is accepted as it was sent", () => expect(parseResult(JSON.stringify(result))).toEqual(result));

  test.each([
    ["a file outside the chunk's folder", { files: [{ ...file, name: "../../inputs/a" }] }],
    ["text for a length", { files: [{ ...file, seconds: "1\nfile /etc/passwd" }] }],
    ["a negative size", { files: [{ ...file, sizeBytes: -1 }] }],
    ["an impossible score", { scores: [{ ...score, vmaf: 1000 }] }],
    ["a cut between frames", { cuts: [0.5] }],
    ["a playlist for the audio", { audio: { ...audio, format: "hls" } }],
    ["an unknown audio codec", { audio: { ...audio, audio: { ...audio.audio, codec: INJECTION } } }],
    ["free text for a language", { audio: { ...audio, streams: [{ ...stream, language: INJECTION }] } }],
  ])("is refused with %s", (_name, change) =>
    expect(() => parseResult(JSON.stringify({ ...result, ...change }))).toThrow(refusal("result of a chunk")),
  );

  test("is refused if it is not JSON", () => expect(() => parseResult("")).toThrow(refusal("result of a chunk")));
});

test("a language in stored media info reaches FFmpeg only if it is a language code", () => {
  const languageArguments = (language) => {
    const info = { ...HD_VIDEO, streams: HD_VIDEO.streams.map((stream) => ({ ...stream, language })) };
    const sources = { primary: { url: "http://input/source", sizeBytes: 5e6, info } };
    const { steps } = answerNeeds(planJob([anyOperation.parse({ type: "transcode" })], sources, 2), {});
    return [...new Set(JSON.stringify(steps[0].plan).match(/language=[^\\"]*/g))];
  };
  expect([languageArguments("eng"), languageArguments(INJECTION)]).toEqual([["language=eng"], []]);
});
