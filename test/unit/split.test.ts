import * as fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_CLIPS } from "../../container/contract/limits.ts";
import { coordinatorMessageSchema, MAX_CHUNKS } from "../../container/contract/protocol/chunks.ts";
import { clipTimes } from "../../container/plan/edit/clip-times.ts";
import { openEdit } from "../../container/plan/edit/open-edit.ts";
import { chunkOf, divide } from "../../container/split/ranges.ts";
import { chunkCount, shareBefore, sizingOf } from "../../container/split/sizing.ts";
import { partsOf } from "../../container/stream/fill.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { answerNeeds } from "../support/planning.ts";
import { range } from "../support/range.ts";

fc.configureGlobal({ seed: 9 });
const SETTINGS = { encoders: 10, chunkSeconds: 15, timeoutSeconds: 900 };

test("a short job stays whole, and a long one is split however few the encoders are", () => {
  expect([
    chunkCount(25, 48, SETTINGS),
    chunkCount(4, 600, SETTINGS),
    chunkCount(50, 120, { ...SETTINGS, encoders: 1 }),
  ]).toEqual([1, 1, 1]);
  expect([
    chunkCount(105, 120, { ...SETTINGS, encoders: 2 }),
    chunkCount(3600, 7200, { ...SETTINGS, encoders: 1 }),
  ]).toEqual([8, 30]);
});

test("no chunk is expected to come near its timeout, unless it could be no shorter", () =>
  fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 60, max: 1e5 }),
      fc.integer({ min: 1, max: 43_200 }),
      fc.integer({ min: 1, max: 400 }),
      (work, media, encoders) => {
        const count = chunkCount(work, media, { ...SETTINGS, encoders });
        expect(work / count <= 120 || count === MAX_CHUNKS || media / (count + 1) < 5).toBe(true);
        expect(count === 1 || media / count >= 5).toBe(true);
      },
    ),
  ));

function sized(durationSeconds, cores, encoders, dividesAudio = false) {
  const edit = openEdit({ sizeBytes: durationSeconds * 5e5, info: { ...HD_VIDEO, durationSeconds } });
  return sizingOf({ edit, dividesAudio }, 1, cores, { ...SETTINGS, encoders });
}

test("divided audio is first in the queue, so that it is joined while the video is encoded", () => {
  const { audioCount, audioPosition } = sized(7200, 4, 100, true);
  expect([audioCount > 10, audioPosition]).toEqual([true, 0]);
});

test("the longest work goes first: chunks shrink, and the audio comes after those that outlast it", () => {
  const { count, taper, audioPosition } = sized(120, 1, 2);
  const edges = range(0, count + 1).map((index) => shareBefore(index, count, taper));
  const shares = edges.slice(1).map((edge, index) => edge - edges[index]);
  expect([edges[0], edges.at(-1), shares]).toEqual([0, 1, shares.toSorted((a, b) => b - a)]);
  expect(shares.at(-1)).toBeLessThan(0.03);
  expect([audioPosition, sized(7200, 4, 100).audioPosition, sized(7200, 4, 1).taper]).toEqual([count, 0, 0]);
});

test("however its frames and keyframes fall, a video's chunks hold each frame once, in order", () => {
  const frame = fc.record({
    gap: fc.oneof({ weight: 30, arbitrary: fc.integer({ min: 400, max: 600 }) }, fc.integer({ min: 1, max: 90_000 })),
    key: fc.nat(15),
  });
  return fc.assert(
    fc.asyncProperty(
      fc.array(frame, { minLength: 1, maxLength: 200, size: "max" }),
      fc.integer({ min: 2, max: 12 }),
      (frames, count) => {
        let ticks = 0;
        const packets = frames.map(({ gap, key }, index) => {
          ticks += gap;
          return { pts: ticks - gap, keyframe: index === 0 || key === 0, hidden: false };
        });
        const durationSeconds = ticks / 15360;
        const longestFrameSeconds = Math.max(...frames.map(({ gap }) => gap)) / 15360;
        const video = { ...HD_VIDEO.video, constantRate: false, durationSeconds, longestFrameSeconds };
        const answers = {
          packets: ({ startSeconds: from, endSeconds: to }) =>
            packets.filter(({ pts }) => pts / 15360 >= from - 0.5 && pts / 15360 <= to + 2 * longestFrameSeconds),
        };
        const edit = openEdit({ url: "a", sizeBytes: 1, info: { ...HD_VIDEO, durationSeconds, video } });
        const chunks = divide(edit, null, { count, taper: (count % 2) * 0.9 }).map((chunkRange) =>
          answerNeeds(chunkOf(edit, null, chunkRange), answers),
        );
        expect(chunks.flatMap(({ clip }) => clipTimes(clip))).toEqual(packets.map(({ pts }) => pts));
        expect(chunks.reduce((sum, chunk) => sum + (chunk.frameCount > 0 ? chunk.seconds : 0), 0)).toBeCloseTo(
          durationSeconds,
          6,
        );
      },
    ),
  );
});

test("the chunks of the longest timeline fit in the queue", () => {
  const whole = openEdit({ url: "a", sizeBytes: 1, info: { ...HD_VIDEO, durationSeconds: 40_000 } });
  const clips = range(0, MAX_CLIPS).map((at) => ({ ...whole.clips[0], endSeconds: at === 0 ? 40_000 : 0.1 }));
  const ranges = divide({ ...whole, clips }, [30, 1], { count: MAX_CHUNKS, taper: 0 });
  const chunks = ranges.map((one) => ({ key: "a".repeat(24), work: JSON.stringify(one) }));
  const message = { enqueue: { round: 1, chunks, sharedAnalysis: null }, cursor: 0 };
  expect(coordinatorMessageSchema.parse(message).enqueue.chunks.length).toBeGreaterThan(MAX_CLIPS + 900);
});

test("a stream's parts hold each segment of each rendition once, and audio that seeks inexactly is one part", () =>
  fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 900 }),
      fc.integer({ min: 1, max: 400 }),
      fc.boolean(),
      (total, count, exact) => {
        const streamed = openEdit({ sizeBytes: 1, info: { ...HD_VIDEO, audio: { ...HD_VIDEO.audio, exact } } });
        const renditions = [
          { name: "v0", kind: "video", maxBitrate: 1e7 },
          { name: "a0", kind: "audio", bitrate: 1e5 },
        ];
        const stream = { renditions, rate: [30, 1], segmentFrames: Array(total).fill(120) };
        const parts = partsOf({ streamed, stream }, count, (count % 2) * 0.9);
        const holding = (name) => parts.filter(({ names }) => names.includes(name));
        for (const { name } of renditions)
          expect(holding(name).flatMap(({ from, to }) => range(from, to - from))).toEqual(range(0, total));
        expect(holding("a0")).toHaveLength(exact ? holding("v0").length : 1);
      },
    ),
  ));

test.each([
  [400, ["v0,a0"]],
  [500, ["a0", "v0"]],
])("one encoder makes %i segments with inexact audio together if one run holds them", (total, names) => {
  const streamed = openEdit({ sizeBytes: 1, info: { ...HD_VIDEO, audio: { ...HD_VIDEO.audio, exact: false } } });
  const renditions = [
    { name: "v0", kind: "video", maxBitrate: 1e7 },
    { name: "a0", kind: "audio", bitrate: 1e5 },
  ];
  const stream = { renditions, rate: [30, 1], segmentFrames: Array(total).fill(120) };
  expect(partsOf({ streamed, stream }, 1, 0).map((part) => part.names.join())).toEqual(names);
});
