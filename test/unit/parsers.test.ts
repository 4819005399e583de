import { once } from "node:events";
import { Readable } from "node:stream";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { atResolution, contain } from "../../container/contract/geometry.ts";
import { parseRange } from "../../container/contract/range.ts";
import { parseTime } from "../../container/contract/time.ts";
import { parseBitrate } from "../../container/contract/values.ts";
import { checkCapabilities } from "../../container/ffmpeg/capabilities.ts";
import { onLines } from "../../container/ffmpeg/lines.ts";
import { createBlockCache } from "../../container/io/block-cache.ts";
import { measureRate } from "../../container/probe/timing.ts";
import { parseCues } from "../../container/subtitles/parse.ts";
import { parseChapters } from "../../worker/schemas/chapter-lines.ts";
import { partialIdsIn } from "../../worker/uploads/headers.ts";

fc.configureGlobal({ seed: 1 });
const two = (value) => `${value}`.padStart(2, "0");

describe("times", async () => {
  test("every clock spelling of a time parses to the same seconds", async () => {
    await fc.assert(
      fc.asyncProperty(fc.nat(12), fc.nat(59), fc.nat(59_999), (hours, minutes, milliseconds) => {
        const seconds = (milliseconds / 1000).toFixed(3).padStart(6, "0");
        const total = hours * 3600 + minutes * 60 + milliseconds / 1000;
        for (const text of [
          `${two(hours)}:${two(minutes)}:${seconds}`,
          `${hours * 60 + minutes}:${seconds}`,
          total.toFixed(3),
        ]) {
          expect(parseTime(text)).toBeCloseTo(total, 6);
        }
      }),
    );
  });

  test.each(["", "-1", -1, "1:60", "1:60:00", "1:2:3:4", "1e3", "abc", "1,5", "Infinity", "9".repeat(400)])(
    "%j is not a time",
    (text) => {
      expect(parseTime(text)).toBeNull();
    },
  );
});

test("a bitrate is the same as a number, in k and in M, and reading it again changes nothing", async () => {
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 6, max: 500_000 }), (kilobits) => {
      const spellings = [kilobits * 1000, `${kilobits * 1000}`, `${kilobits}k`, `${kilobits}K`, `${kilobits / 1000}M`];
      expect(spellings.map(parseBitrate)).toEqual(spellings.map(() => kilobits * 1000));
    }),
  );
  expect([2500, "0", "fast", "-5k", "1g"].map(parseBitrate)).toEqual([null, null, null, null, null]);
});

test("a range is the bytes that slicing would return, or unsatisfiable when there are none", async () => {
  const bound = fc.option(fc.nat(30), { nil: "" });
  await fc.assert(
    fc.asyncProperty(bound, bound, fc.integer({ min: 1, max: 20 }), (first, last, size) => {
      const range = parseRange(`bytes=${first}-${last}`, size);
      if ((first === "" && last === "") || (first !== "" && last !== "" && last < first)) return range === null;
      const all = [...Array(size).keys()];
      const wanted = all.filter((at) =>
        first === "" ? at >= size - last : at >= first && (last === "" || at <= last),
      );
      expect(range).toEqual(wanted.length > 0 ? { offset: wanted[0], length: wanted.length } : "unsatisfiable");
    }),
    { numRuns: 500 },
  );
});

test("a fitted frame size is even, fits its box, touches an edge, and keeps its aspect ratio", async () => {
  const size = fc.record({ width: fc.integer({ min: 64, max: 4096 }), height: fc.integer({ min: 64, max: 4096 }) });
  await fc.assert(
    fc.asyncProperty(size, size, (frame, box) => {
      const { width, height } = contain(frame, box);
      expect([width % 2, height % 2, width <= box.width, height <= box.height]).toEqual([0, 0, true, true]);
      expect(Math.min(box.width - width, box.height - height)).toBeLessThan(2);
      const off = Math.min(
        Math.abs(width - (height * frame.width) / frame.height),
        Math.abs(height - (width * frame.height) / frame.width),
      );
      expect(off).toBeLessThanOrEqual(1.01);
    }),
  );
  expect(atResolution({ width: 1080, height: 1920 }, "720p")).toEqual({ width: 720, height: 1280 });
});

test("a constant frame rate is found despite millisecond rounding, and a dropped frame makes it variable", async () => {
  const rates = fc.constantFrom([24, 1], [24000, 1001], [25, 1], [30000, 1001], [30, 1], [60000, 1001], [120, 1]);
  await fc.assert(
    fc.asyncProperty(rates, fc.integer({ min: 400, max: 3000 }), ([frames, seconds], count) => {
      const times = Array.from({ length: count }, (_, index) => Math.round((index * seconds * 1000) / frames) / 1000);
      expect(measureRate(times, 0.001)).toEqual({ frameRate: [frames, seconds], constantRate: true });
      expect(measureRate(times.toSpliced(count >> 1, 1), 0.001).constantRate).toBe(false);
    }),
  );
});

test("the block cache returns exactly the bytes asked for, and fetches none twice", async () => {
  const content = Buffer.from(new Uint32Array(1_000_001).map((_, index) => index).buffer);
  const file = { path: "f", sizeBytes: content.length };
  const ranges = fc.array(fc.tuple(fc.nat(content.length - 1), fc.integer({ min: 1, max: content.length })), {
    maxLength: 5,
  });
  await fc.assert(
    fc.asyncProperty(ranges, async (reads) => {
      const cache = createBlockCache(async (_id, { offset, length }) => {
        const [bytes, size] = [content.subarray(offset, offset + length), 50_001];
        return Array.from({ length: Math.ceil(length / size) }, (_, index) =>
          bytes.subarray(index * size, (index + 1) * size),
        );
      });
      for (const [offset, wanted] of reads) {
        const length = Math.min(wanted, content.length - offset);
        const bytes = Buffer.concat(await Array.fromAsync(cache.read(file, { offset, length })));
        expect(bytes.equals(content.subarray(offset, offset + length))).toBe(true);
      }
      expect(cache.bytesRead()).toBeLessThanOrEqual(content.length);
    }),
    { numRuns: 40 },
  );
});

test("a build that lacks a component refuses only the runs that need it, by name", () => {
  const build = { missing: ["libx265", "zscale"] };
  expect(() => checkCapabilities(build, ["-c:v", "libx265"])).toThrow(/lacks libx265, needed for H.265/);
  expect(() => checkCapabilities(build, ["-filter_complex", "[0:0]trim=1,zscale=npl=203[s0]"])).toThrow(
    /HDR tone mapping/,
  );
  expect(() => checkCapabilities(build, ["-c:v", "libx264", "-filter_complex", "[0:0]scale=2:2[s0]"])).not.toThrow();
});

test("Upload-Concat gives the ids of its URLs in order, and any other text is refused by name", async () => {
  const form = fc.constantFrom("https://a.test/api/v1/tus/ID", "/api/v1/tus/ID", "http://b:1/direct/ID/f0?attempt=1");
  const ids = fc.uniqueArray(fc.stringMatching(/^[\w-]{1,43}$/), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(ids, form, fc.string(), (given, url, noise) => {
      expect(partialIdsIn(`final;${given.map((id) => url.replace("ID", id)).join(" ")}`)).toEqual(given);
      for (const text of [noise, `final;${noise}`]) expect(() => partialIdsIn(text)).toThrow(/^Upload-Concat: /);
    }),
  );
});

describe("a Unicode line separator", () => {
  test("does not end a line of a program's output, wherever the output is cut into buffers", async () => {
    const line = fc.string({ unit: fc.constantFrom("a", "é", "🎬", "\u2028", "\u2029", "\u0085"), minLength: 1 });
    await fc.assert(
      fc.asyncProperty(fc.array(line), fc.constantFrom("\n", "\r\n"), fc.nat(6), async (lines, ending, size) => {
        const bytes = Buffer.from(lines.join(ending));
        const output = new Readable({ read() {} });
        const found = [];
        onLines(output, (text) => found.push(text));
        for (let at = 0; at < bytes.length; at += size + 1) output.push(bytes.subarray(at, at + size + 1));
        output.push(null);
        await once(output, "end");
        expect(found).toEqual(lines);
      }),
    );
  });

  test.each([
    "1\n00:00:01,000 --> 00:00:02,000\nTEXT\n",
    "WEBVTT\n\n00:01.000 --> 00:02.000\nTEXT\n",
    "[Script Info]\n[Events]\nFormat: Layer, Start, End, Style, Text\nDialogue: 0,0:00:01.00,0:00:02.00,Default,TEXT\n",
  ])("breaks the line of a cue, and loses no text, in %j", (file) => {
    expect(parseCues(file.replace("TEXT", "one\u2028two\u2029three"))).toMatchObject([
      { parts: [{ text: "one\ntwo\nthree" }] },
    ]);
  });

  test("does not start a chapter", () =>
    expect(parseChapters("0:00 One\u2028more\n1:00 Two")).toEqual([
      { start: "0:00", title: "One\u2028more" },
      { start: "1:00", title: "Two" },
    ]));
});
