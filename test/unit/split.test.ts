import { DatabaseSync } from "node:sqlite";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_PIECES } from "../../container/contract/pieces.ts";
import { clipTimes } from "../../container/plan/encode-clip.ts";
import { openEdit } from "../../container/plan/open-edit.ts";
import { answersOf, briefOf } from "../../container/split/brief.ts";
import { segmentRanges } from "../../container/split/join.ts";
import { pieceCount, shareBefore, sizingOf } from "../../container/split/sizing.ts";
import { divide, pieceOf } from "../../container/split/stretches.ts";
import { openLeases } from "../../worker/encoders/leases.ts";
import { openBoard } from "../../worker/split/board.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { range } from "../support/range.ts";
import { asObjectStorage } from "../support/sqlite.ts";

fc.configureGlobal({ seed: 9 });
const TERMS = { encoders: 10, pieceSeconds: 15, timeoutSeconds: 900 };

test("a short job stays whole, and a long one is split however few the encoders are", () => {
  expect([
    pieceCount(25, 48, TERMS),
    pieceCount(4, 600, TERMS),
    pieceCount(50, 120, { ...TERMS, encoders: 1 }),
  ]).toEqual([1, 1, 1]);
  expect([pieceCount(105, 120, { ...TERMS, encoders: 2 }), pieceCount(3600, 7200, { ...TERMS, encoders: 1 })]).toEqual([
    8, 30,
  ]);
});

test("no piece is expected to come near its timeout, unless it could be no shorter", () =>
  fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 60, max: 1e5 }),
      fc.integer({ min: 1, max: 43_200 }),
      fc.integer({ min: 1, max: 400 }),
      (work, media, encoders) => {
        const count = pieceCount(work, media, { ...TERMS, encoders });
        expect(work / count <= 120 || count === MAX_PIECES || media / (count + 1) < 5).toBe(true);
        expect(count === 1 || media / count >= 5).toBe(true);
      },
    ),
  ));

test("the longest work goes first: pieces shrink, and the sound comes after those that outlast it", () => {
  const sized = (durationSeconds, cores, encoders) =>
    sizingOf(
      { edit: openEdit({ sizeBytes: durationSeconds * 5e5, info: { ...HD_VIDEO, durationSeconds } }) },
      1,
      cores,
      {
        ...TERMS,
        encoders,
      },
    );
  const { count, taper, soundPosition } = sized(120, 1, 2);
  const edges = range(0, count + 1).map((index) => shareBefore(index, count, taper));
  const shares = edges.slice(1).map((edge, index) => edge - edges[index]);
  expect([edges[0], edges.at(-1), shares]).toEqual([0, 1, shares.toSorted((a, b) => b - a)]);
  expect(shares.at(-1)).toBeLessThan(0.03);
  expect([soundPosition, sized(7200, 4, 100).soundPosition, sized(7200, 4, 1).taper]).toEqual([count, 0, 0]);
});

test("however its frames and keyframes fall, a video's pieces hold each frame once, in order", () => {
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
        const survey = {
          packets: (_source, from, to) =>
            packets.filter(({ pts }) => pts / 15360 >= from - 0.5 && pts / 15360 <= to + 2 * longestFrameSeconds),
        };
        const edit = openEdit({ url: "a", sizeBytes: 1, info: { ...HD_VIDEO, durationSeconds, video } }, survey);
        const pieces = divide(edit, null, { count, taper: (count % 2) * 0.9 }).map((stretch) =>
          pieceOf(edit, null, stretch, survey),
        );
        expect(pieces.flatMap(({ clip }) => clipTimes(clip))).toEqual(packets.map(({ pts }) => pts));
        expect(pieces.reduce((sum, piece) => sum + (piece.frameCount > 0 ? piece.seconds : 0), 0)).toBeCloseTo(
          durationSeconds,
          6,
        );
      },
    ),
  );
});

test("a package's pieces are whole segments that cover it, and the first has at most two", () =>
  fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 100_000 }),
      fc.integer({ min: 1, max: 900 }),
      fc.integer({ min: 2, max: 400 }),
      (frames, segment, count) => {
        const ranges = segmentRanges(frames, segment, count);
        expect([0, ...ranges.map(([, to]) => to)]).toEqual([...ranges.map(([from]) => from), frames]);
        expect([ranges.every(([from]) => from % segment === 0), ranges[0][1] <= 2 * segment]).toEqual([true, true]);
      },
    ),
  ));

test("the packets of a twelve-hour trim fit in a brief, and come out as they went in", () => {
  const packets = range(0, 12 * 3600 * 30).map((frame) => ({
    pts: (frame ^ 1) * 512,
    keyframe: frame % 60 === 0,
    hidden: false,
  }));
  const answers = answersOf(
    briefOf(
      new Map([
        ["packets a", packets],
        ["loudness a", { lufs: -Infinity }],
      ]),
      [],
      "7",
    ),
  );
  expect([answers.get("packets a").slice(-100), answers.get("loudness a")]).toEqual([
    packets.slice(-100),
    { lufs: -Infinity },
  ]);
});

test("whatever its holders do, a piece is held by one of them at a time and ends once", () => {
  const event = fc.record({
    act: fc.constantFrom("take", "take", "end", "lose", "decline", "late"),
    holder: fc.integer({ min: -1, max: 2 }),
  });
  return fc.assert(
    fc.asyncProperty(fc.array(event, { maxLength: 80, size: "max" }), (events) => {
      const board = openBoard(asObjectStorage(new DatabaseSync(":memory:")));
      const pieces = range(0, 6).map((key) => ({ key: `${key}`, work: "", losses: 0, end: null }));
      board.ask(pieces);
      const [held, stale] = [new Map(), []];
      for (const [index, { act, holder }] of events.entries()) {
        const { piece, token } = held.get(holder) ?? {};
        if (act === "late")
          for (const old of stale) expect(board.end(old.piece.key, old.token, { outcome: "made" })).toBe(false);
        else if (act === "take") {
          const next =
            piece ?? pieces.find((one) => !one.end && ![...held.values()].some((other) => other.piece === one));
          expect(board.take(holder, token ?? `t${index}`)?.key).toBe(next?.key);
          if (next) held.set(holder, { piece: next, token: token ?? `t${index}` });
        } else if (piece) {
          if (act === "end") board.end(piece.key, token, { outcome: "made" });
          else board.release(holder, act === "lose" ? { error_code: "PROC_008" } : null);
          piece.losses += Number(act === "lose");
          piece.end = act === "end" ? "made" : piece.losses === 3 ? "lost" : null;
          stale.push({ piece, token });
          held.delete(holder);
        }
      }
      const ended = board.endedSince(0).ended.map(({ key, end }) => `${key} ${end.outcome}`);
      expect(ended.sort()).toEqual(pieces.filter(({ end }) => end).map(({ key, end }) => `${key} ${end}`));
    }),
  );
});

test("the pool grows to its maximum and no further, and under less load uses only its lowest encoders", () => {
  const leases = openLeases(asObjectStorage(new DatabaseSync(":memory:")), 4);
  const lease = (id, lane) => {
    leases.enqueue({ id, fileId: id, ownerId: "owner", lane, limit: null });
    leases.grant();
    return leases.encoderOf(id);
  };
  expect([lease("lead", "job"), ...["a", "b", "c", "d"].map((id) => lease(id, "piece"))]).toEqual([0, 1, 2, 3, null]);
  for (const id of ["lead", "a", "b", "c", "d"]) leases.release(id);
  expect([lease("later", "job"), lease("picture", "quick"), leases.busy(null)]).toEqual([0, 0, 1]);
});
