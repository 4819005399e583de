import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { textOf, tidyWords, wordSchema } from "../../container/contract/speech.ts";
import { alignTokens } from "../../container/speech/align.ts";
import { inParts, LEVEL_SECONDS, utterancesIn, withoutPauses } from "../../container/speech/utterances.ts";
import { lineCues, lineWidthFor, wordCues } from "../../container/subtitles/captions.ts";
import { plainTextOf } from "../../container/subtitles/cue.ts";
import { readWhisperAnswer } from "../../worker/transcripts/whisper.ts";
import { timedWords } from "../support/speech.ts";

const SEEDED = { seed: 1, numRuns: 200 };
const one = fc.constantFrom;

/** Speech at any pace, with pauses, and with words that have no time of their own. */
const speech = fc
  .array(
    fc.record({
      word: one("a", "and", "the", "video", "understanding", "yes,", "done.", "Mr.", "<b>", "字幕", "x".repeat(20)),
      seconds: one(0, 0.1, 0.3, 0.6),
      pause: one(0, 0, 0, 0.2, 0.8, 3),
    }),
    { maxLength: 80, size: "max" },
  )
  .map((all) => {
    let at = 0;
    return tidyWords(
      all.map(({ word, seconds, pause }) => {
        at += pause + seconds;
        return { word, start: at - seconds, end: at };
      }),
    );
  });
const withoutSpaces = (text) => text.replace(/\s/g, "");

describe("cues", () => {
  test("keep every word, in at most two short lines, for at most 7 s, with a gap between them", () => {
    fc.assert(
      fc.property(speech, one(26, 34, 42), (words, width) => {
        const cues = lineCues(words, width, 1000);
        expect(withoutSpaces(cues.map(plainTextOf).join(""))).toBe(withoutSpaces(textOf(words)));
        for (const [index, cue] of cues.entries()) {
          const [lines, seconds] = [plainTextOf(cue).split("\n"), cue.endSeconds - cue.startSeconds];
          const gap = (cues[index + 1]?.startSeconds ?? Infinity) - cue.endSeconds;
          expect(lines.length).toBeLessThanOrEqual(2);
          expect(Math.max(...lines.map(({ length }) => length))).toBeLessThanOrEqual(width);
          expect(seconds).toBeLessThanOrEqual(7.001);
          expect(gap).toBeGreaterThan(2 / 24);
          // A cue is too quick to read only if the next one leaves it no more time.
          if (gap > 0.09) expect(seconds).toBeGreaterThan(Math.max(5 / 6, lines.join(" ").length / 17) - 0.06);
        }
      }),
      SEEDED,
    );
  });

  test("break at punctuation or before a conjunction, and are narrower for portrait video", () => {
    const words = timedWords(
      "We tried the new camera on Monday and it worked better than the old one. Yes. Then it rained, so we all went home.",
    );
    const shaped = (frame) => lineCues(words, lineWidthFor(frame), 60).map(plainTextOf);
    expect(shaped({ width: 1920, height: 1080 })).toEqual([
      "We tried the new camera on Monday\nand it worked better than the old one.",
      "Yes. Then it rained, so we all went home.",
    ]);
    expect(shaped({ width: 1080, height: 1920 })).toEqual([
      "We tried the new camera\non Monday",
      "and it worked better\nthan the old one.",
      "Yes. Then it rained,\nso we all went home.",
    ]);
  });

  test("of a few words highlight one at a time, never overlap, and show every word", () => {
    fc.assert(
      fc.property(speech, (words) => {
        const numbered = words.map((word, index) => ({ ...word, word: `${index}` }));
        const cues = wordCues(numbered, { spoken: "ffff00" }, 1000);
        expect([...new Set(cues.flatMap((cue) => plainTextOf(cue).split(" ")))]).toEqual(
          numbered.map(({ word }) => word),
        );
        for (const [index, { parts, endSeconds }] of cues.entries()) {
          expect(parts.filter(({ colour }) => colour)).toMatchObject([{ text: expect.stringMatching(/^ ?\d+$/) }]);
          expect(endSeconds).toBeLessThanOrEqual(cues[index + 1]?.startSeconds ?? Infinity);
        }
      }),
      SEEDED,
    );
  });
});

describe("utterances", () => {
  const stretch = fc.record({ isSpeech: fc.boolean(), seconds: one(0.4, 2, 9, 45) });
  const levelsOf = ({ isSpeech, seconds }, db) =>
    Array.from({ length: seconds / LEVEL_SECONDS }, (_, step) => db + (isSpeech ? (step % 10 < 7 ? 0 : -18) : -35));

  test("cover all the speech at any level, are at most 18 s long, and fill parts in order", () => {
    fc.assert(
      fc.property(fc.array(stretch, { maxLength: 8 }), one(-10, -45), (stretches, db) => {
        const levels = [{ isSpeech: true, seconds: 9 }, ...stretches].flatMap((each) => levelsOf(each, db));
        const utterances = utterancesIn(levels);
        const isCovered = (seconds) =>
          utterances.some(({ startSeconds, endSeconds }) => startSeconds <= seconds && seconds < endSeconds);
        expect(levels.findIndex((level, step) => level === db && !isCovered((step + 0.5) * LEVEL_SECONDS))).toBe(-1);
        for (const [index, { startSeconds, endSeconds, gainDb }] of utterances.entries()) {
          expect(endSeconds - startSeconds).toBeLessThan(18.001);
          expect(startSeconds).toBeGreaterThanOrEqual(utterances[index - 1]?.endSeconds ?? 0);
          expect(db + gainDb).toBe(-16);
        }
        expect(inParts(utterances, 30).flat()).toEqual(utterances);
      }),
      { ...SEEDED, numRuns: 60 },
    );
  });

  test("are cut in a short pause, when speech goes on for too long", () => {
    const stretches = [
      [true, 11],
      [false, 0.4],
      [true, 11],
    ];
    const [first] = utterancesIn(stretches.flatMap(([isSpeech, seconds]) => levelsOf({ isSpeech, seconds }, -20)));
    expect(first.endSeconds).toBeCloseTo(11.2, 0);
  });
});

test("a word loses the pause that the model gave it, and the end of the word before that pause", () => {
  const levels = [
    [0.1, -20],
    [0.9, -60],
    [0.5, -20],
    [0.5, -60],
  ].flatMap(([seconds, db]) => Array(seconds * 50).fill(db));
  const [word] = withoutPauses([{ word: "a", start: 0, end: 2 }], levels);
  expect(word).toEqual({ word: "a", start: expect.closeTo(0.94), end: expect.closeTo(1.56) });
});

test("tokens start where the attention moves to them", () => {
  const rowOf = (from, to) => Float32Array.from({ length: 20 }, (_, frame) => Number(frame >= from && frame < to));
  expect(alignTokens([rowOf(0, 3), rowOf(3, 12), rowOf(12, 14), rowOf(14, 20)], 20)).toEqual([0, 3, 12, 14]);
});

describe("a Whisper server's answer", () => {
  const UTTERANCES = [
    { startSeconds: 100, endSeconds: 110 },
    { startSeconds: 200, endSeconds: 210 },
  ];
  const wordsOf = (...segments) => readWhisperAnswer({ text: "", segments }, UTTERANCES).heard.words;
  const said = (text, start = 0, fields = {}) => ({ text, start, end: start + 1, ...fields });

  test("is moved over the pauses that were not sent", () => {
    expect(wordsOf(said("One.", 9), said("Two.", 12))).toEqual([
      { word: "One.", start: 109, end: 110 },
      { word: "Two.", start: 202, end: 203 },
    ]);
  });

  test("loses loops, sounds and what was made up for silence", () => {
    const segments = [
      ...[
        said("Yes."),
        said("Yes.", 1),
        said("Yes.", 2),
        said("Yes.", 3),
        said(" [Music]", 4),
        said("♪ ♪", 5),
        said("(applause)", 6),
      ],
      ...[said("la ".repeat(40), 7), said("So so.", 8, { compression_ratio: 9 })],
      ...[said("Thanks for watching!", 9, { no_speech_prob: 0.9, avg_logprob: -1.2 }), said("« Oui ! » (sic)", 11)],
    ];
    expect(wordsOf(...segments).map(({ word }) => word)).toEqual(["Yes.", "Yes.", "« Oui ! »", "(sic)"]);
  });

  test("is divided into words where the script has no spaces, and written without them", () => {
    const words = wordsOf(said("今日は、いい天気です。"));
    expect(words.length).toBeGreaterThan(3);
    expect(textOf(words)).toBe("今日は、いい天気です。");
  });

  test("gives words that can be stored, whatever its text and times", () => {
    const time = fc.option(fc.double({ min: -5, max: 500, noNaN: true }));
    const text = fc.string({ unit: "binary", maxLength: 150, size: "max" });
    const timed = fc.option(fc.array(fc.record({ word: text, start: time, end: time }), { maxLength: 4 }));
    const segments = fc.option(fc.array(fc.record({ text, start: time, end: time, words: timed }), { maxLength: 4 }));
    fc.assert(
      fc.property(fc.record({ text, language: fc.string(), segments, words: timed }), (answer) => {
        for (const word of readWhisperAnswer(answer, UTTERANCES).heard.words) {
          expect(wordSchema.parse(word)).toEqual(word);
          expect(word).toSatisfy(({ start, end }) => start >= 100 && start <= end && end <= 210);
        }
      }),
      SEEDED,
    );
  });
});
