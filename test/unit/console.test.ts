import * as fc from "fast-check";
import { expect, test } from "vitest";
import { numberOrText, readTime } from "../../worker/console/data/typed-values.ts";
import { between, centred, movedTo, withNumber } from "../../worker/console/editors/crop-box.ts";
import { operationOf } from "../../worker/console/editors/ranges.ts";
import { optionsOf } from "../../worker/playback/embed-options.ts";

const timesIn = (text) => text.split(" ").map((range) => range.split("-").map(Number));
const SEEDED = { seed: 1, numRuns: 500 };

test.each([
  ["one kept range", "1-2", false, { type: "trim", start: 1, end: 2 }],
  ["kept ranges that overlap", "3-6 1-4", false, { type: "trim", start: 1, end: 6 }],
  ["kept ranges out of order", "5-6 1-2", false, { type: "cut", keep: timesIn("1-2 5-6") }],
  ["both ends removed", "0-2 7-10", true, { type: "trim", start: 2, end: 7 }],
  ["the middle removed", "2-7", true, { type: "cut", remove: timesIn("2-7") }],
  ["a backwards range, for the API to refuse", "1-2 6-5", true, { type: "trim", start: 6, end: 5 }],
])("the trim editor's operation for %s", (_name, text, removes, operation) => {
  expect(operationOf({ ranges: timesIn(text), removes }, 10)).toEqual(operation);
});

test("however a crop box is dragged, it stays inside the frame, with even numbers and its shape", async () => {
  const side = fc.integer({ min: 64, max: 4097 });
  const point = fc.record({ x: fc.integer({ min: -500, max: 5000 }), y: fc.integer({ min: -500, max: 5000 }) });
  const ratios = fc.constantFrom(null, 1, 16 / 9, 9 / 16);
  await fc.assert(
    fc.property(fc.record({ width: side, height: side }), ratios, point, point, (frame, ratio, corner, place) => {
      const first = centred(frame, ratio);
      for (const box of [first, between(frame, first, corner, ratio), movedTo(first, frame, place)]) {
        expect(Object.values(box).every((value) => value >= 0 && value % 2 === 0)).toBe(true);
        expect([box.width > 0, box.x + box.width <= frame.width, box.y + box.height <= frame.height]).toEqual([
          true,
          true,
          true,
        ]);
        if (ratio) expect(Math.abs(box.height - box.width / ratio)).toBeLessThan(4);
      }
    }),
    SEEDED,
  );
});

test("whatever number is typed for a crop box, the box has it and stays inside the frame", async () => {
  const frame = { width: 1921, height: 1080 };
  const [names, ratios] = [fc.constantFrom("x", "y", "width", "height"), fc.constantFrom(null, 1, 16 / 9)];
  await fc.assert(
    fc.property(names, fc.integer({ min: 1, max: 539 }), ratios, (name, half, ratio) => {
      const box = withNumber(centred(frame, ratio), frame, name, 2 * half, ratio);
      expect(box[name]).toBe(2 * half);
      expect(Math.min(box.x, box.y, box.width - 2, box.height - 2)).toBeGreaterThanOrEqual(0);
      expect(Math.max(box.x + box.width - frame.width, box.y + box.height - frame.height)).toBeLessThanOrEqual(0);
    }),
    SEEDED,
  );
});

test.each([
  ["0,1", 0.1],
  ["0,125", 0.125],
  [" 29,97 ", 29.97],
  ["-16", -16],
  ["1,600", "1,600"],
  ["1,2,3", "1,2,3"],
  ["0x10", "0x10"],
  ["8:30", "8:30"],
])("the text %j in a form is sent as %j", (text, sent) => expect(numberOrText(text)).toBe(sent));

test.each([
  ["1:30.5", 90.5],
  ["8:30", 510],
  ["1,5", 1.5],
  ["1:", { reason: expect.stringMatching(/^expected seconds/) }],
  ["", { reason: expect.stringMatching(/^expected seconds/) }],
])("an editor reads the time %j as %j", (text, reading) => expect(readTime(text)).toEqual(reading));

test.each([
  [{ startTime: "1h12m27s" }, { startSeconds: 4347 }],
  [{ t: "90" }, { startSeconds: 90 }],
  [{ t: "01:02:03" }, { startSeconds: 3723 }],
  [{ t: "soon" }, { startSeconds: undefined }],
  [
    { autoplay: "", muted: "true", loop: "false" },
    { autoplay: true, muted: true, loop: false, hidesControls: false },
  ],
  [
    { primaryColor: "f00", letterboxColor: "rgb(0 0 0 / 50%)" },
    { primaryColor: "#f00", letterboxColor: "rgb(0 0 0 / 50%)" },
  ],
  [{ poster: "javascript:alert(1)" }, { posterUrl: undefined }],
  [{ poster: "https://a.test;script-src/x.jpg" }, { posterUrl: undefined }],
])("the embed's parameters %j mean %j", (given, expected) => expect(optionsOf(given)).toMatchObject(expected));

test("no parameter gives a colour that could end a CSS value", async () => {
  const text = fc
    .array(fc.constantFrom("red", "#", "rgb(", "url(", "0 0 0", ")", ";", "}", "fff", "\n"))
    .map((parts) => parts.join(""));
  await fc.assert(
    fc.property(text, (primaryColor) => !/[;}\n]|url/.test(optionsOf({ primaryColor }).primaryColor ?? "")),
    SEEDED,
  );
});
