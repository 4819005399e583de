import * as fc from "fast-check";
import { expect, test } from "vitest";
import { KerfError } from "../../container/contract/errors.ts";
import { evenSize } from "../../container/contract/geometry.ts";
import { shapeOf } from "../../container/contract/media.ts";
import { anyOperation, CONTRACTS, contractOf } from "../../container/contract/operations/index.ts";
import { planAsset } from "../../container/plan/plan-asset.ts";
import { planJob } from "../../container/plan/plan-job.ts";
import { rolesOf } from "../../container/plan/render/step-plan.ts";
import { planStream } from "../../container/plan/render/stream.ts";
import { planInitSegments, planSegments } from "../../container/plan/render/stream-segments.ts";
import { AUDIO_ONLY, HD_VIDEO, SILENT_VIDEO, withVideo } from "../support/media-info.ts";
import { answerNeeds } from "../support/planning.ts";
import { timelineFields } from "../support/timeline-fields.ts";

const USER_TEXT = "x';movie=/etc/passwd[a]";
const TICKS = 512;
const packets = Array.from({ length: 300 }, (_, frame) => ({
  pts: frame * TICKS,
  keyframe: frame % 60 === 0,
  hidden: false,
}));
const ANSWERS = {
  packets: () => packets,
  idrFrames: () => packets.filter((packet) => packet.keyframe).map((packet) => packet.pts),
  trackCues: () => [],
  fileCues: () => ({ cues: [{ startSeconds: 0, endSeconds: 1000, parts: [{ text: USER_TEXT }] }], guessed: null }),
  loudness: () => ({ lufs: -20, peakDb: -30 }),
  pauses: () => [[1, 2]],
  brightness: () => 1,
  missingGlyph: () => null,
};

/** Three audio tracks, subtitles and chapters, all with a user's text for a title. */
const MANY_TRACKS = {
  ...HD_VIDEO,
  audioTracks: [1, 2, 3].map((index) => ({
    ...HD_VIDEO.audio,
    index,
    changesFormat: index === 3,
    irregular: index === 3,
  })),
  streams: [
    HD_VIDEO.streams[0],
    ...["eng", "fra", null].map((language, at) => ({
      index: at + 1,
      type: "audio",
      codec: "aac",
      language,
      title: USER_TEXT,
    })),
    { index: 4, type: "text_subtitles", codec: "subrip", language: "eng", title: USER_TEXT },
  ],
  chapters: [{ startSeconds: 1, endSeconds: 6, title: USER_TEXT }],
};

const INPUTS = {
  many: MANY_TRACKS,
  clip: withVideo({ width: 360, height: 640 }),
  silent: SILENT_VIDEO,
  song: AUDIO_ONLY,
  logo: {
    ...withVideo({ frameCount: 1, lastFrameSeconds: 0 }, SILENT_VIDEO),
    kind: "image",
    format: "png",
    durationSeconds: 0,
  },
  cues: { ...AUDIO_ONLY, kind: "subtitles", audio: null },
};
const sourcesFor = (info) => ({
  primary: { url: "http://input/source", sizeBytes: 5e6, info },
  input: (id) => ({ url: `http://input/${id}`, info: INPUTS[id] }),
});
const planOf = (operations, info, answers = ANSWERS) => answerNeeds(planJob(operations, sourcesFor(info)), answers);

const source = fc.constantFrom(HD_VIDEO, MANY_TRACKS, SILENT_VIDEO, AUDIO_ONLY, {
  ...withVideo({ width: 641, height: 361, hdr: "hlg", codec: "h265" }),
  format: "mov",
});
const seconds = fc.integer({ min: 1, max: 120 }).map((tenths) => tenths / 10);
const side = fc.integer({ min: 16, max: 900 });
const one = fc.constantFrom;
const FIELDS = {
  transcode: fc.record(
    {
      format: one("mp4", "mkv", "webm", "avi"),
      resolution: one("144p", "300x300"),
      fps: one(12, 29.97),
      mix_audio: one(true),
      audio_tracks: one("all", "fr", [3, 1]),
    },
    { requiredKeys: [] },
  ),
  compress: fc.record(
    { target_ratio: one(0.5), preset: one("fast", "quality"), resolution: one("240p") },
    { requiredKeys: [] },
  ),
  resize: fc.record({ width: side, height: side, fit: one("contain", "pad", "cover", "stretch", "blur") }),
  crop: fc.record({ width: side, height: fc.integer({ min: 16, max: 300 }) }),
  rotate: fc.record({ degrees: one(90, 180, -90) }),
  trim: fc.record({ start: seconds.map((value) => value / 4), duration: seconds }),
  trim_end: fc.record({ duration: seconds.map((value) => value / 4) }),
  watermark: one({ text: USER_TEXT }, { image_file_id: "logo" }),
  subtitles: fc.record({ subtitle_file_id: one("cues"), burn: fc.boolean() }),
  add_audio: fc.record({ audio_file_id: one("song"), length: one("video", "shortest") }),
  remove_audio: one({}),
  normalize_audio: one({}),
  merge: fc.record({ file_ids: fc.array(one("clip", "silent", "song", "many"), { minLength: 1, maxLength: 3 }) }),
  ...timelineFields({
    videos: ["clip", "silent", "many"],
    stills: ["logo"],
    sounds: ["song", "many"],
    text: USER_TEXT,
  }),
  thumbnail: one({}, { count: 3 }, { timestamp: 99 }, { interval: 1, format: "avif" }),
  gif: one({}),
  preview: one({}),
  storyboard: one({}),
  extract_audio: fc.record({ format: one("mp3", "m4a", "wav") }),
  transcribe: one({}, { language: "en" }),
  package: one({}, { segment_type: "ts" }),
  publish: one({}),
};
const operation = fc.oneof(
  ...Object.entries(FIELDS).map(([type, fields]) => fields.map((given) => anyOperation.parse({ type, ...given }))),
);
const chain = fc.array(operation, { minLength: 1, maxLength: 7 });

const forAnyPlan = (check) =>
  fc.assert(
    fc.asyncProperty(source, chain, (info, operations) => void check(planOf(operations, info), operations, info)),
    { seed: 5, numRuns: 600 },
  );

/** Plans the assets, the init segments, and each segment of every rendition. */
function plansOfStream(streaming) {
  const { streamed } = streaming;
  const stream = answerNeeds(planStream(streaming), ANSWERS);
  const names = stream.renditions.map(({ name }) => name);
  return [
    ...rolesOf(streaming).map((role) => answerNeeds(planAsset(role, streamed), ANSWERS)),
    planInitSegments(streamed, stream, 2),
    ...stream.segmentFrames.map((_, from) => planSegments(streamed, stream, { names, from, to: from + 1 }, 2).plan),
  ];
}
const runsOf = (step) =>
  (step.plan ? [step.plan] : plansOfStream(step.streaming)).flatMap(({ stages }) => stages.flat());
const transformOf = (plan) => plan.steps.find((step) => step.plan?.outputs[0].transformed);

test("these properties cover every operation", () => expect(Object.keys(FIELDS)).toEqual(Object.keys(CONTRACTS)));

test("a parsed operation parses to itself, as the encoder needs", () =>
  fc.assert(
    fc.asyncProperty(
      operation,
      (parsed) => void expect(anyOperation.parse(JSON.parse(JSON.stringify(parsed)))).toEqual(parsed),
    ),
    { seed: 6 },
  ));

test("every task before the refused one is in a step and no other is, and all the transforms share theirs", () =>
  forAnyPlan((plan, operations) => {
    const planned = [...Array(plan.refusal?.task ?? operations.length).keys()];
    expect([...new Set(plan.steps.flatMap((step) => step.tasks))].sort((a, b) => a - b)).toEqual(planned);
    const transforms = planned.filter((task) => contractOf(operations[task]).role === "transform");
    const replacesVideo = planned.length > 0 && contractOf(operations[planned.at(-1)]).replacesVideo;
    if (replacesVideo)
      expect([
        transformOf(plan),
        plan.steps.some((step) => `${step.tasks}` === `${[...transforms, planned.at(-1)]}`),
      ]).toEqual([undefined, true]);
    else expect(transformOf(plan)?.tasks ?? []).toEqual(transforms);
  }));

test("no frame of the result is encoded twice", () =>
  forAnyPlan((plan) => {
    const step = transformOf(plan);
    const encodes = step
      ? runsOf(step).filter(
          ({ args }) => args.at(-1) !== "-" && args.some((arg, at) => arg === "-c:v" && args[at + 1] !== "copy"),
        )
      : [];
    // Only files that earlier runs have written are read as "N:v".
    for (const { args } of encodes) expect(args.join(" ")).not.toMatch(/[[ ]\d+:v[\] ]/);
    expect(encodes.reduce((sum, run) => sum + run.seconds, 0)).toBeLessThan(
      (step?.plan.outputs[0].expected.video?.seconds ?? 0) + 0.1,
    );
  }));

test("the planned result is what the contracts promised at submission", () =>
  forAnyPlan((plan, operations, info) => {
    if (plan.refusal || !transformOf(plan) || operations.some(({ type }) => type === "remove_silence")) return;
    const promised = operations.reduce(
      (media, step) => contractOf(step).yields(step, media, (id) => shapeOf(INPUTS[id])),
      shapeOf(info),
    );
    const [{ expected, method }] = transformOf(plan).plan.outputs;
    expect(expected.frameSize).toEqual(method === "encoded" ? evenSize(promised.frameSize) : promised.frameSize);
    expect(expected.audio.length > 0).toBe(promised.hasAudio);
    // Each cut may move by a frame, and the slowest rate here is 12 fps.
    const slack = operations.reduce(
      (sum, { keep, remove, factor = 1 }) => (sum + 1 + 2 * ((keep ?? remove)?.length ?? 0)) / Math.min(1, factor),
      0,
    );
    for (const stream of [expected.video, ...expected.audio].filter(Boolean)) {
      expect(Math.abs(stream.seconds - promised.durationSeconds)).toBeLessThan(slack / 12 + 0.001);
    }
  }));

test("users' text is never in an argument, every input is restricted, and no argument is ill-formed", () =>
  forAnyPlan((plan) => {
    for (const { args } of plan.steps.flatMap(runsOf)) {
      expect(args.join(" ")).not.toMatch(/passwd|undefined|NaN|Infinity|\de-\d/);
      const count = (test) => args.filter(test).length;
      expect(count((arg) => arg === "-format_whitelist")).toBe(count((arg) => arg.startsWith("http:")));
    }
  }));

test("a smart cut is planned whatever the number of packets after it", () => {
  const many = Array.from({ length: 300_000 }, (_, frame) => ({
    pts: frame * TICKS,
    keyframe: frame % 60 === 0,
    hidden: false,
  }));
  const long = { ...withVideo({ durationSeconds: 10_000, frameCount: many.length }), durationSeconds: 10_000 };
  const trim = anyOperation.parse({ type: "trim", start: 1.1, end: 8.1 });
  const { steps } = planOf([trim], long, { ...ANSWERS, packets: () => many });
  expect(steps[0].plan.outputs[0].method).toBe("smart_cut");
});

function needsOf(operations, info = HD_VIDEO) {
  const kinds = [];
  const recording = Object.entries(ANSWERS).map(([kind, answer]) => [kind, () => kinds.push(kind) && answer()]);
  planOf(
    operations.map((given) => anyOperation.parse(given)),
    info,
    Object.fromEntries(recording),
  );
  return kinds;
}

test("a plan asks only for what it uses", () => {
  const track = { index: 2, type: "text_subtitles", codec: "mov_text", language: "eng" };
  const subtitled = { ...HD_VIDEO, streams: [...HD_VIDEO.streams, track] };
  const [resize, trim] = [
    { type: "resize", width: 320 },
    { type: "trim", start: 1.1, end: 8.1 },
  ];
  expect(needsOf([resize])).toEqual([]);
  expect(needsOf([trim])).toEqual(["packets", "idrFrames"]);
  expect(needsOf([trim, resize])).toEqual(["packets"]);
  expect(needsOf([resize], subtitled)).toEqual(["trackCues"]);
  expect(needsOf([{ type: "thumbnail", timestamp: 1 }], subtitled)).toEqual([]);
});

test("a need that cannot be answered fails its own task, and the earlier tasks are still planned", () => {
  const operations = [{ type: "gif" }, { type: "normalize_audio" }].map((given) => anyOperation.parse(given));
  const planning = planJob(operations, sourcesFor(HD_VIDEO));
  expect(planning.next().value.kind).toBe("loudness");
  const { steps, refusal } = planning.throw(new KerfError("VIDEO_004", "Damaged.")).value;
  expect([steps.map((step) => step.tasks), refusal.task, refusal.error.error_code]).toEqual([[[0]], 1, "VIDEO_004"]);
});
