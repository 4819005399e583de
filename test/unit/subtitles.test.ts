import * as fc from "fast-check";
import { expect, test } from "vitest";
import { sniff } from "../../container/probe/sniff.ts";
import { plainTextOf, withoutOverlaps } from "../../container/subtitles/cue.ts";
import { decodeText } from "../../container/subtitles/encoding.ts";
import { parseCues } from "../../container/subtitles/parse.ts";
import { fitsSrt, toAss, toSrt, toWebVtt } from "../../container/subtitles/write.ts";

const line = fc.constantFrom(
  "Déjà vu",
  "42",
  "- Who? Me",
  "日本語です",
  "a -> b",
  "a < b",
  "R&D, &amp;",
  "שלום.",
  "😀",
);
const style = fc.constantFrom({}, { italic: true }, { bold: true, underline: true }, { colour: "ffff00" });
const cues = fc
  .array(
    fc.tuple(
      fc.integer({ min: 1, max: 400_000 }),
      fc.array(line, { minLength: 1, maxLength: 3 }),
      style,
      fc.constantFrom({}, { alignment: 8 }, { alignment: 4 }),
    ),
    {
      minLength: 1,
      maxLength: 6,
    },
  )
  .map((items) => {
    let at = 0;
    return items.map(([hundredths, lines, style, place]) => {
      at += hundredths;
      return {
        startSeconds: (at - hundredths) / 100,
        endSeconds: at / 100,
        parts: [{ ...style, text: lines.join("\n") }],
        ...place,
      };
    });
  })
  .filter(fitsSrt);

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
  (text) => text.replace(/(:\d\d),(\d{3})\b/g, "$1.$2"),
  (text) => text.replace(/(--> \S+)/g, "$1 size:90%"),
  (text) => `${text}\x1a`,
];

test("cues survive being written as SRT, WebVTT or ASS and saved in any common way", async () => {
  const ways = [
    fc.constantFrom(toSrt, toWebVtt, toAss),
    fc.constantFrom(...FORMATTING_QUIRKS),
    fc.constantFrom("\n", "\r\n", "\r", "\r\r\n"),
    fc.constantFrom(...ENCODINGS),
  ];
  await fc.assert(
    fc.asyncProperty(cues, ...ways, (wanted, write, addQuirk, lineEnd, encode) => {
      const bytes = encode(addQuirk(write(wanted)).replaceAll("\n", lineEnd));
      const rounded = (list) =>
        list.map((cue) => [cue.startSeconds.toFixed(3), cue.endSeconds.toFixed(3), cue.parts, cue.alignment]);
      expect(sniff(bytes)).toBe(write === toSrt ? "srt" : write === toAss ? "ass" : "vtt");
      expect(rounded(parseCues(decodeText(bytes).text))).toEqual(rounded(wanted));
    }),
    { seed: 3, numRuns: 500 },
  );
});

test("SRT with no blank lines or no numbers is read, and WebVTT's voices and notes are not text", () => {
  const texts = (source) => parseCues(source).map(plainTextOf);
  expect(texts("1\n0:00:01,5 --> 0:00:02,0\nOne\n2\n0:00:03,0 --> 0:00:04,0\nTwo")).toEqual(["One", "Two"]);
  expect(texts("00:00:01,000 --> 00:00:02,000\n7\n\n00:00:03,000 --> 00:00:04,000\nTwo")).toEqual(["7", "Two"]);
  expect(texts("1\n00:00:01,000 --> 00:00:02,000\n\n2\n00:00:03,000 --> 00:00:04,000\nTwo")).toEqual(["Two"]);
  expect(
    texts(
      "WEBVTT\n\nintro\n00:01.000 --> 00:02.000\n<v Ann><i>R&amp;D</i> <00:01.500>now\n\n" +
        "NOTE x\n\nnext\n00:03.000 --> 00:04.000\nTwo",
    ),
  ).toEqual(["R&D now", "Two"]);
});

test.each([
  ['<font color="#FFFF00">Yellow</font> {\\an8}plain', [{ colour: "ffff00", text: "Yellow" }, { text: " plain" }], 8],
  ["a < b and c > d, <3 <unknown>", [{ text: "a < b and c > d, <3 <unknown>" }], undefined],
  [
    "<I>One<br>two</I> {\\b1}three",
    [
      { italic: true, text: "One\ntwo" },
      { bold: true, text: " three" },
    ],
    undefined,
  ],
  ["{not a tag} &amp;", [{ text: "{not a tag} &amp;" }], undefined],
])("the SRT text %s is told from its markup", (text, parts, alignment) =>
  expect(parseCues(`1\n00:00:01,000 --> 00:00:02,000\n${text}\n`)).toEqual([
    { startSeconds: 1, endSeconds: 2, parts, alignment },
  ]),
);

test("ASS loses its drawings, comments and repeated layers, and keeps the words beside them", () => {
  const events = [
    "Dialogue: 0,0:00:01.00,0:00:02.00,Sign,,0,0,0,,{\\p1}m 0 0 l 9 9{\\c&HFF&}l 5 5{\\p0}Shop, shut",
    "Dialogue: 1,0:00:03.00,0:00:04.00,Default,,0,0,0,,{\\p2}m 0 0 l 9 9",
    "Comment: 0,0:00:03.00,0:00:04.00,Default,,0,0,0,,Check this",
    "Dialogue: 0,0:00:05.00,0:00:06.00,Default,,0,0,0,,{a note}One\\Ntwo\\hthree",
    "Dialogue: 1,0:00:05.00,0:00:06.00,Default,,0,0,0,,{\\blur3}One\\Ntwo\\hthree",
  ];
  const parsed = parseCues(toAss([]) + events.join("\n"));
  expect(parsed.map(plainTextOf)).toEqual(["Shop, shut", "One\ntwo\u00a0three"]);
});

test("any text after a subtitle header is parsed without an error", () =>
  fc.assert(
    fc.asyncProperty(
      fc.constantFrom(
        "WEBVTT\n\n00:01.000 --> 00:02.000\n",
        "1\n00:00:01,000 --> 00:00:02,000\n",
        toAss([]),
        "[Script Info]\n[Events]\n",
      ),
      fc.array(
        fc.constantFrom(
          "Dialogue: 0,0:00:01.00,0:00:02.00,",
          "Dialogue:",
          "Format:",
          "Style:",
          ",",
          "{",
          "}",
          "\\",
          "\\t(",
          "\\clip(",
          "\\c",
          "\\1a",
          "\\alpha",
          "\\p1",
          "\\fad(",
          "<",
          ">",
          "&#x110000;",
          "&#0;",
          "\n",
          "a",
          "9",
        ),
      ),
      (header, tokens) => {
        for (const cue of parseCues(header + tokens.join(""))) {
          expect(cue.endSeconds).toBeGreaterThan(cue.startSeconds);
          expect(plainTextOf(cue)).toMatch(/^[^\n\0]+(\n[^\n\0]+)*$/);
        }
      },
    ),
    { seed: 9, numRuns: 3000 },
  ));

test("without overlaps, every moment shows the same lines as before, in one cue", () => {
  const spans = fc.array(fc.tuple(fc.nat(20), fc.integer({ min: 1, max: 10 })), { maxLength: 8 });
  return fc.assert(
    fc.asyncProperty(spans, (given) => {
      const before = given.map(([start, length], at) => ({
        startSeconds: start,
        endSeconds: start + length,
        parts: [{ text: `L${at}` }],
      }));
      const after = withoutOverlaps(before);
      for (let seconds = 0.5; seconds < 31; seconds++) {
        const shown = (list) =>
          list.filter((cue) => cue.startSeconds < seconds && seconds < cue.endSeconds).map(plainTextOf);
        expect(shown(after).length).toBeLessThanOrEqual(1);
        expect(
          shown(after)
            .flatMap((text) => text.split("\n"))
            .sort(),
        ).toEqual(shown(before).sort());
      }
    }),
    { seed: 8 },
  );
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
  const decoded = decodeText(encodeAs(encoding, toSrt([{ startSeconds: 0, endSeconds: 1, parts: [{ text }] }])));
  expect([plainTextOf(parseCues(decoded.text)[0]), typeof decoded.guessed]).toEqual([text, "string"]);
});

test("a stray byte or a NUL does not corrupt the rest of the text", () => {
  const bytes = Buffer.concat([Buffer.from("1\n00:00:01,000 --> 00:00:02,000\nDéjà vu\0 "), Buffer.of(0x92)]);
  expect([sniff(bytes), plainTextOf(parseCues(decodeText(bytes).text)[0]), decodeText(bytes).guessed]).toEqual([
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
          expect([null, "srt", "vtt", "ass", "svg"]).toContain(sniff(Buffer.from(bytes)));
        } catch (error) {
          expect(error.code).toBe("VIDEO_004");
        }
      },
    ),
    { seed: 4, numRuns: 1000 },
  );
});
