import { randomBytes } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { KerfError } from "../../container/contract/errors.ts";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import { planDerivative } from "../../container/plan/plan-derivative.ts";
import { render } from "../../container/plan/render/render.ts";
import { planStream } from "../../container/plan/render/stream.ts";
import { planSegments } from "../../container/plan/render/stream-segments.ts";
import { packEdit, unpackEdit } from "../../container/stream/stored-edit.ts";
import { DEFAULT_STYLE } from "../../container/subtitles/script.ts";
import frozen from "../compat/stored-edit-0.3.0.json" with { type: "json" };
import { ANSWERS, editOf, filtersOf, sourcesOf, USER_TEXT } from "../support/edits.ts";
import { answerNeeds } from "../support/planning.ts";
import { timelineFields } from "../support/timeline-fields.ts";

const one = fc.constantFrom;
const some = (fields, requiredKeys = []) => fc.record(fields, { requiredKeys });
const seconds = fc.integer({ min: 1, max: 3000 }).map((milliseconds) => milliseconds / 1000);
const side = fc.integer({ min: 16, max: 360 });
const mark = { position: one("top-left", "center", "right"), x: one(0, 0.3), opacity: one(0.5), scale: one(0.2) };
const TRANSFORMS = {
  transcode: some({
    format: one("mp4", "mkv"),
    crf: one(20),
    resolution: one("144p"),
    fps: one(12, 29.97),
    channels: one(1),
    mix_audio: one(true),
    audio_tracks: one("all", 1),
  }),
  compress: some({ target_ratio: one(0.5), preset: one("fast"), resolution: one("240p") }),
  resize: fc.record({ width: side, height: side, fit: one("contain", "pad", "cover", "stretch") }),
  crop: some({ width: side, height: side, x: one(0, 7) }, ["width", "height"]),
  rotate: some({ degrees: one(0, 90, 180, -90, -360), flip: one("horizontal", "both") }, ["degrees"]),
  trim: fc.record({ start: seconds, duration: seconds.map((value) => value * 4) }),
  trim_end: fc.record({ duration: seconds }),
  watermark: fc.oneof(
    some({ text: one(USER_TEXT), ...mark }, ["text"]),
    some({ image_file_id: one("svg", "webp"), ...mark }, ["image_file_id"]),
  ),
  subtitles: fc.record({ subtitle_file_id: one("cues"), burn: fc.boolean() }),
  add_audio: fc.record({ audio_file_id: one("song", "tracks"), length: one("video", "shortest") }),
  remove_audio: one({}),
  normalize_audio: fc.record({ lufs: one(-20, -10) }),
  merge: fc.record({ file_ids: fc.array(one("portrait", "raw", "song", "tracks"), { minLength: 1, maxLength: 3 }) }),
  ...timelineFields({ videos: ["portrait", "tracks"], stills: ["svg"], sounds: ["song"], text: USER_TEXT }),
};
const chain = fc.array(
  fc.oneof(...Object.entries(TRANSFORMS).map(([type, fields]) => fields.map((given) => ({ type, ...given })))),
  { maxLength: 6 },
);

function unlessRefused(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof KerfError) return null;
    throw error;
  }
}

function plansOf(edit) {
  const framing = { degrees: 0, isMirrored: false, size: { width: 100, height: 100 }, fit: "pad" };
  const still = { kind: "still", format: "jpg", seconds: 0.5, framing };
  const stream = answerNeeds(
    planStream({ streamed: edit, operation: CONTRACTS.publish.schema.parse({ type: "publish" }) }),
    ANSWERS,
  );
  const [names, to] = [stream.renditions.map(({ name }) => name), stream.segmentFrames.length];
  const plans = [
    unlessRefused(() => answerNeeds(render(edit), ANSWERS)),
    edit.frameSize && answerNeeds(planDerivative(still, edit), ANSWERS),
    planSegments(edit, stream, { names, from: to >> 1, to }, 2).plan,
  ];
  return plans.map((plan) => plan && [plan.stages, plan.files, plan.drawings, plan.outputs, plan.warnings]);
}

const jsonOf = (text) => gunzipSync(Buffer.from(text, "base64")).toString();
const packed = (json) => gzipSync(json).toString("base64");

test("the random chains cover every transform", () =>
  expect(Object.keys(TRANSFORMS)).toEqual(
    Object.keys(CONTRACTS).filter((type) => CONTRACTS[type].role === "transform"),
  ));

test("a stored edit holds no URL, and gives another encoder the plans that its operations would", () =>
  fc.assert(
    fc.property(one("plain", "tracks", "hdr", "raw", "webp", "song"), chain, (name, operations) => {
      const [here, there] = [sourcesOf(name, "first-host"), sourcesOf(name, "second-host")];
      const edit = unlessRefused(() => editOf(operations, here));
      fc.pre(edit !== null);
      const text = packEdit(edit, here.named);
      expect(jsonOf(text)).not.toContain("first-host");
      const [unpacked, planned] = [unpackEdit(text, there.named), editOf(operations, there)];
      expect(plansOf(unpacked)).toEqual(plansOf(planned));
    }),
    { seed: 7, numRuns: 400 },
  ));

const { named } = sourcesOf("tracks");

test("an edit that was stored by release 0.3.0 still gives the same filters", () => {
  const edit = unpackEdit(frozen.stored, named);
  expect(new Set(edit.clips.flatMap(({ steps }) => steps.map(({ kind }) => kind)))).toEqual(
    new Set(["scale", "crop", "rotate", "pad", "image", "text", "cues"]),
  );
  expect(filtersOf(edit)).toEqual(frozen.filters);
});

function changed(change) {
  const stored = JSON.parse(jsonOf(frozen.stored));
  change(stored);
  return packed(JSON.stringify(stored));
}
const stepOf = (edit, kind) => edit.clips[0].steps.find((step) => step.kind === kind);
const expectRefusal = (text, sources = named) =>
  expect(() => unpackEdit(text, sources)).toThrow("Another encoder sent an invalid edit.");

test.each([
  ["a filter for a step", (edit) => edit.clips[0].steps.push({ kind: "reshape", filter: USER_TEXT })],
  ["a filter for audio", (edit) => edit.audioTracks[0].clips[0].gains.push(USER_TEXT)],
  ["an extra field in a step", (edit) => Object.assign(stepOf(edit, "pad"), { filter: USER_TEXT })],
  ["the name of a chunk", (edit) => Object.assign(edit.video, { chunks: [{ name: "other.mp4" }] })],
  ["a URL for a source", (edit) => Object.assign(edit, { primary: "http://one/source" })],
  ["a source that is not there", (edit) => Object.assign(edit.clips[0], { source: "other" })],
  ["a key of a source that is not there", (edit) => Object.assign(edit.contents[0], { key: "other#0" })],
  ["an audio stream that is not there", (edit) => edit.audioTracks[0].clips[0].inputs[0].streams.push(3)],
  ["a huge frame", (edit) => Object.assign(edit.frameSize, { width: 1e6 })],
  ["a huge length", (edit) => Object.assign(edit.clips[0], { endSeconds: 1e9 })],
  ["a huge frame rate", (edit) => Object.assign(edit, { frameRate: [1e9, 1] })],
  ["too many clips", (edit) => Object.assign(edit, { clips: Array(6000).fill(edit.clips[1]) })],
  ["a line break in an event", (edit) => Object.assign(stepOf(edit, "cues").script.events[0], { text: "\n[Fonts]" })],
])("a stored edit with %s is refused", (_, change) => expectRefusal(changed(change)));

test("whichever value of a stored edit is replaced by text, that text is refused or stays out of the arguments", () => {
  const pathsIn = (value, path) =>
    value && typeof value === "object"
      ? Object.keys(value).flatMap((key) => (Number(key) > 12 ? [] : pathsIn(value[key], [...path, key])))
      : [path];
  const accepted = new Set();
  for (const path of pathsIn(JSON.parse(jsonOf(frozen.stored)), [])) {
    const text = changed((stored) => {
      path.slice(0, -1).reduce((value, key) => value[key], stored)[path.at(-1)] = USER_TEXT;
    });
    const edit = unlessRefused(() => unpackEdit(text, named));
    if (!edit) continue;
    accepted.add(path.findLast((key) => Number.isNaN(Number(key))));
    expect(JSON.stringify(plansOf(edit).map(([stages]) => stages))).not.toContain("passwd");
  }
  const inScript = ["ScriptType", "PlayResX", "PlayResY", "ScaledBorderAndShadow", ...Object.keys(DEFAULT_STYLE)];
  expect(accepted).toEqual(new Set([...inScript, "text", "language", "title", "name", "message"]));
}, 60_000);

test("text that is not a stored edit is refused", () => {
  for (const text of ["", "not gzip", packed("{"), packed("null"), frozen.stored.slice(0, -20)]) expectRefusal(text);
});

const without = (name) => new Map([...named].filter(([other]) => other !== name));

test("a stored edit is refused if a source that it uses could not be opened, and only then", () => {
  expectRefusal(frozen.stored, without("svg"));
  expect(filtersOf(unpackEdit(frozen.stored, without("hdr")))).toEqual(frozen.filters);
});

function burning(cueCount, mergedCount) {
  const cues = Array.from({ length: cueCount }, () => ({
    startSeconds: 1,
    endSeconds: 2,
    parts: [{ text: randomBytes(60).toString("base64") }],
  }));
  const operations = [
    { type: "merge", file_ids: Array(mergedCount).fill("plain") },
    { type: "subtitles", subtitle_file_id: "cues", burn: true },
  ];
  return editOf(operations, sourcesOf("tracks"), { ...ANSWERS, fileCues: () => ({ cues, guessed: null }) });
}

test("an edit is stored unless it is too large", () => {
  expect(packEdit(burning(2000, 100), named)).not.toBeNull();
  expect(packEdit(burning(20_000, 1), named)).toBeNull();
  expect(packEdit({ ...burning(1, 1), frameSize: { width: 1e6, height: 2 } }, named)).toBeNull();
});
