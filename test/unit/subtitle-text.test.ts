import * as fc from "fast-check";
import { expect, test } from "vitest";
import { toSrt, toWebVtt } from "../../container/plan/edit/cues.ts";
import { sniff } from "../../container/probe/sniff.ts";
import { decodeText, parseCues } from "../../container/probe/subtitle-text.ts";

const line = fc.constantFrom("Déjà vu", "42", "- Who? <i>Me</i>", "日本語です", "a -> b", "100%: {x}", "😀");
const cues = fc
  .array(fc.tuple(fc.integer({ min: 1, max: 4_000_000 }), fc.array(line, { minLength: 1, maxLength: 3 })), {
    minLength: 1,
    maxLength: 6,
  })
  .map((items) => {
    let atMs = 0;
    return items.map(([lengthMs, lines]) => {
      atMs += lengthMs;
      return { startSeconds: (atMs - lengthMs) / 1000, endSeconds: atMs / 1000, text: lines.join("\n") };
    });
  });

const ENCODINGS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  (text) => Buffer.from(text, "utf16le"),
];
const FORMATTING_QUIRKS = [
  (text) => text,
  (text) => text.trimEnd(),
  (text) => text.replaceAll("\n\n", "\n\n\n"),
  (text) => text.replaceAll("\n", " \n"),
  (text) => text.replace(/(\d\d),(\d{3})/g, "$1.$2"),
  (text) => text.replace(/(--> \S+)/g, "$1 align:start"),
  (text) => `${text}\x1a`,
];

test("cues survive being written as SRT or WebVTT and saved in any common way", async () => {
  const ways = [
    fc.constantFrom(toSrt, toWebVtt),
    fc.constantFrom(...FORMATTING_QUIRKS),
    fc.constantFrom("\n", "\r\n", "\r", "\r\r\n"),
    fc.constantFrom(...ENCODINGS),
  ];
  await fc.assert(
    fc.asyncProperty(cues, ...ways, (wanted, write, addQuirk, lineEnd, encode) => {
      const bytes = encode(addQuirk(write(wanted)).replaceAll("\n", lineEnd));
      const rounded = (list) => list.map((cue) => [cue.startSeconds.toFixed(3), cue.endSeconds.toFixed(3), cue.text]);
      expect(sniff(bytes)).toBe(write === toSrt ? "srt" : "vtt");
      expect(rounded(parseCues(decodeText(bytes).text))).toEqual(rounded(wanted));
    }),
    { seed: 3, numRuns: 500 },
  );
});

test("SRT with no blank lines or no numbers is read, and WebVTT loses only what SRT cannot express", () => {
  const texts = (source) => parseCues(source).map((cue) => cue.text);
  expect(texts("1\n0:00:01,5 --> 0:00:02,0\nOne\n2\n0:00:03,0 --> 0:00:04,0\nTwo")).toEqual(["One", "Two"]);
  expect(texts("00:00:01,000 --> 00:00:02,000\n7\n\n00:00:03,000 --> 00:00:04,000\nTwo")).toEqual(["7", "Two"]);
  expect(texts("1\n00:00:01,000 --> 00:00:02,000\n\n2\n00:00:03,000 --> 00:00:04,000\nTwo")).toEqual(["Two"]);
  expect(
    texts(
      "WEBVTT\n\nintro\n00:01.000 --> 00:02.000\n<v Ann><i>R&amp;D</i> <00:01.500>now\n\n" +
        "NOTE x\n\nnext\n00:03.000 --> 00:04.000\nTwo",
    ),
  ).toEqual(["<i>R&D</i> now", "Two"]);
});

function encodeAs(encoding, text) {
  const table = [...new TextDecoder(encoding).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte))];
  return Buffer.from([...text].map((letter) => table.indexOf(letter)));
}

test.each([
  ["windows-1252", "Où est passé l’été ? Ça coûte 5 €."],
  ["windows-1252", "¿Qué pasó, señor? ¡Mañana!"],
  ["windows-1252", "Größe"],
  ["windows-1252", "Não, você está à vontade."],
  ["windows-1251", "Привет, как дела? Всё хорошо, спасибо большое. Это очень интересный фильм."],
  ["windows-1250", "Dzień dobry, chciałbym się dowiedzieć, gdzie jest najbliższa księgarnia."],
  ["windows-1253", "Καλημέρα, τι κάνετε; Είμαι πολύ καλά, ευχαριστώ για την ερώτηση και την παρέα."],
])("%s is recognised in %s, and reported as a guess", (encoding, text) => {
  const decoded = decodeText(encodeAs(encoding, toSrt([{ startSeconds: 0, endSeconds: 1, text }])));
  expect([parseCues(decoded.text)[0].text, typeof decoded.guessed]).toEqual([text, "string"]);
});

test("a stray byte or a NUL does not corrupt the rest of the text", () => {
  const bytes = Buffer.concat([Buffer.from("1\n00:00:01,000 --> 00:00:02,000\nDéjà vu\0 "), Buffer.of(0x92)]);
  expect([sniff(bytes), parseCues(decodeText(bytes).text)[0].text, decodeText(bytes).guessed]).toEqual([
    "srt",
    "Déjà vu \ufffd",
    "utf-8",
  ]);
});

test("a named encoding is used instead of a guess", () => {
  expect(decodeText(encodeAs("windows-1250", "ř"), "windows-1250")).toEqual({ text: "ř", guessed: null });
});

test("any bytes are classified without an unexpected error", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.oneof(fc.uint8Array({ maxLength: 200 }), fc.uint8Array({ min: 32, maxLength: 200 })),
      (bytes) => {
        try {
          expect([null, "srt", "vtt"]).toContain(sniff(Buffer.from(bytes)));
        } catch (error) {
          expect(error.code).toBe("VIDEO_004");
        }
      },
    ),
    { seed: 4, numRuns: 1000 },
  );
});
