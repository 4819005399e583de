import * as fc from "fast-check";
import { expect, test } from "vitest";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { BUILT_IN, resolveProfile } from "../../worker/profiles/resolve.ts";
import { parse } from "../../worker/schemas/parse.ts";
import { profileDefinitionSchema } from "../../worker/schemas/profile.ts";
import { jobRequestSchema } from "../../worker/schemas/requests.ts";

// Each arbitrary gives a pair: a canonical value, and a way in which someone might type it.

const spelt = (values, spellings) =>
  values.chain((value) => fc.constantFrom(value, ...spellings(value)).map((typed) => [value, typed]));
const table = (spellings) => spelt(fc.constantFrom(...Object.keys(spellings)), (value) => spellings[value]);
const capitalised = (text) => text.replace(/(^|_)./g, (start) => start.toUpperCase());
const name = (...names) =>
  spelt(fc.constantFrom(...names), (text) => [
    text.toUpperCase(),
    ` ${text} `,
    `.${text}`,
    ...["-", " ", ""].map((mark) => capitalised(text).replaceAll(/[_-]/g, mark)),
  ]);
const number = (min, max) => spelt(fc.integer({ min, max }), (value) => [`${value}`, ` ${value}`, `${value}.0`]);
const flag = spelt(fc.boolean(), (value) => (value ? ["true", "True", "yes", 1] : ["false", "FALSE", "no", "0"]));
const time = spelt(
  fc.integer({ min: 1, max: 40_000 }).map((eighths) => eighths / 8),
  (seconds) => {
    const clock = new Date(seconds * 1000).toISOString().slice(11, 23);
    const [minutes, rest] = [Math.floor(seconds / 60), seconds % 60];
    return [
      `${seconds}`,
      `${seconds}s`,
      `${seconds} sec`,
      `${seconds * 1000}ms`,
      clock,
      clock.replace(".", ","),
      `${minutes}m${rest}s`,
      `${minutes} min ${rest} S`,
    ];
  },
);
const resolution = table({
  "720p": [720, "720", "720P"],
  "2160p": ["4k", "4K", "UHD"],
  "1080p": ["Full HD"],
  "1280x720": ["1280 X 720", "1280×720"],
});
const codec = table({ h264: ["H.264", "x264", "AVC", "libx264"], h265: ["hevc", "H.265", "x265"], av1: ["AV1"] });
const bitrate = spelt(
  fc.integer({ min: 1, max: 3 }).map((count) => count * 128_000),
  (bits) => [`${bits / 1000}k`, `${bits / 1000} kbps`, `${bits / 1e6} Mb/s`],
);
const language = table({ eng: ["en", "EN-us", "English", "ENG"], por: ["pt-BR", "pt_BR", "pt"] });
const id = fc.constant(["f", "f"]);

/** An optional field may also be left out, and may then be typed as null. */
function object(required, optional = {}) {
  const absent = fc.constantFrom([undefined, undefined], [undefined, null]);
  const fields = {
    ...required,
    ...Object.fromEntries(Object.entries(optional).map(([key, pair]) => [key, fc.oneof(pair, absent)])),
  };
  return fc
    .record(fields)
    .map((pairs) =>
      [0, 1].map((side) =>
        Object.fromEntries(
          Object.entries(pairs).flatMap(([key, pair]) => (pair[side] === undefined ? [] : [[key, pair[side]]])),
        ),
      ),
    );
}
const list = (item) =>
  fc.tuple(fc.array(item, { minLength: 1, maxLength: 3 }), fc.boolean()).map(([pairs, isBare]) => {
    const typed = pairs.map((pair) => pair[1]);
    return [pairs.map(([value]) => value), isBare && typed.length === 1 ? typed[0] : typed];
  });

const operation = fc.oneof(
  object(
    { type: name("transcode") },
    {
      codec,
      crf: number(10, 40),
      resolution,
      fps: number(1, 60),
      keep_metadata: flag,
      audio_bitrate: bitrate,
      speed: name("veryfast"),
    },
  ),
  object({ type: name("compress") }, { codec, target_vmaf: number(80, 99), format: name("mp4", "mkv") }),
  object({ type: name("trim", "trim_end"), duration: time }),
  object(
    { type: name("extract_audio") },
    { format: name("mp3", "m4a"), bitrate, start: time, audio_tracks: fc.oneof(language, number(0, 3)) },
  ),
  object({ type: name("subtitles"), subtitle_file_id: id }, { language }),
  object(
    { type: name("watermark"), image_file_id: id },
    { position: name("top-left", "center"), padding: number(0, 99) },
  ),
  object({ type: name("merge"), file_ids: list(id) }),
  object(
    { type: name("package") },
    {
      variants: list(object({ resolution }, { codec })),
      channels: spelt(fc.constantFrom(1, 2), (count) => [`${count}`]),
    },
  ),
  object({ type: name("publish") }, { public: flag }),
);
const SEEDED = { seed: 1, numRuns: 2000 };

test("every spelling of a request gives the same job as its canonical form", async () => {
  await fc.assert(
    fc.property(
      object({ file_id: id, operations: list(operation) }, { mode: name("replace_main"), parent_id: id }),
      ([canonical, typed]) => {
        const before = structuredClone(typed);
        expect(parse(jobRequestSchema, typed)).toEqual(jobRequestSchema.parse(canonical));
        expect(typed).toEqual(before);
      },
    ),
    SEEDED,
  );
});

test("every spelling of a profile gives the same operations as its canonical form", async () => {
  await fc.assert(
    fc.property(list(operation), ([canonical, operations]) => {
      const drafts = resolveProfile(BUILT_IN, parse(profileDefinitionSchema, { operations }), []);
      expect(drafts.map((draft) => parse(anyOperation, draft))).toEqual(
        canonical.map((one) => anyOperation.parse(one)),
      );
    }),
    { ...SEEDED, numRuns: 500 },
  );
});

test.each([
  [{ type: "compress", resolution: "HD" }, 'could mean "720p" or "1080p"'],
  [{ type: "compress", resolution: "2k" }, 'could mean "1440p" or "2048x1080"'],
  [{ type: "compress", resolution: 1920 }, 'could mean "1920p" (the short side) or "1920x1920" (the long side)'],
  [{ type: "compress", resolution: "16:9" }, 'expected "1280x720" or "720p"'],
  [{ type: "trim", start: "1,600" }, "start: expected seconds"],
  [{ type: "trim", start: "1h30" }, "start: expected seconds"],
  [{ type: "transcode", bitrate: "2 MB/s" }, "bitrate: expected bits"],
  [{ type: "transcode", crf: "" }, "crf: must be a number"],
  [{ type: "transcode", fps: "29,97" }, "fps: must be a number"],
  [{ type: "trim_end", duration: null }, "duration: "],
  [{ type: "resize", widht: 5 }, 'widht: unknown field; did you mean "width"?'],
  [{ type: "compress", targetVmaf: 90 }, 'did you mean "target_vmaf"?'],
  [{ type: "tirm" }, 'did you mean "trim"?'],
  [{ type: "thumbnails" }, 'did you mean "thumbnail"?'],
  [{ type: "compress", preset: "balansed" }, 'must be one of fast, balanced, quality; did you mean "balanced"?'],
  [{ type: "compress", codec: "h266" }, 'did you mean "h264" or "h265"?'],
])("%j is refused with %s", (given, message) => expect(() => parse(anyOperation, given)).toThrow(message));

test("a name that is near to none gets no suggestion", () => {
  expect(() => parse(anyOperation, { type: "trim", end: 1, colour: 1 })).toThrow(/unknown field$/);
});
