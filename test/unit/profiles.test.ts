import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ConditionError, parseCondition } from "../../worker/profiles/condition.ts";
import { BUILT_IN, checkLibrary, resolveNamed, resolveWorkflow } from "../../worker/profiles/resolve.ts";
import { readLibraryFile, writeLibraryFile } from "../../worker/profiles/yaml-file.ts";
import { HD_VIDEO, withVideo } from "../support/media-info.ts";
import { BATCH_YAML } from "../support/profiles-yaml.ts";

const read = (content) => readLibraryFile(Buffer.from(content), async (library) => checkLibrary(library));
const operationsOf = (library) =>
  Object.fromEntries([...library.profiles.keys()].map((name) => [name, resolveNamed(library, name, [])]));

describe("a profiles.yaml", () => {
  test("of FFmpeg-batch's gives these operations, with its defaults", async () => {
    expect(operationsOf(await read(BATCH_YAML))).toEqual({
      web_optimized: [{ type: "transcode", codec: "libx264", speed: "medium", crf: 23, audio_codec: "aac" }],
      crisp: [{ type: "transcode", codec: "libx264", speed: "slow", crf: 18, audio_codec: "aac" }],
      social_media: [{ type: "compress", codec: "h264", target_size_mb: 50, resolution: "1280x720" }],
      small: [{ type: "compress", codec: "h264", resolution: "8192x480" }],
      branded: [{ type: "watermark", watermark_path: "/data/input/logo.png", opacity: 0.7 }],
      thumbnail: [{ type: "thumbnail", timestamp: "00:00:01", resolution: "640x360" }],
      audio_aac: [{ type: "extract_audio", format: "aac", bitrate: "192k" }],
      preview_gif: [{ type: "gif", start: "00:00:00", duration: 2, fps: 10, width: 160 }],
      middle: [{ type: "trim", start: "00:00:01", end: "1:30" }],
    });
  });

  const utf16 = (text) => Buffer.from(text, "utf16le");
  test.each([
    ["a byte-order mark", `\ufeff${BATCH_YAML}`],
    ["UTF-16", utf16(`\ufeff${BATCH_YAML.replaceAll("\n", "\r\n")}`)],
    ["big-endian UTF-16", utf16(`\ufeff${BATCH_YAML}`).swap16()],
    ["UTF-16 with no mark", utf16(BATCH_YAML)],
    ["Windows-1252", Buffer.from(BATCH_YAML, "latin1")],
    ["CRLF", BATCH_YAML.replaceAll("\n", "\r\n")],
    ["CR", BATCH_YAML.replaceAll("\n", "\r")],
    ["unquoted times", BATCH_YAML.replace(/"([\d:]+)"/g, "$1")],
    ["unquoted times, under YAML 1.1", `%YAML 1.1\n---\n${BATCH_YAML.replace(/"([\d:]+)"/g, "$1")}`],
  ])("with %s imports as its clean twin does", async (_name, content) => {
    expect(Buffer.from(content)).not.toEqual(Buffer.from(BATCH_YAML));
    expect(await read(content)).toEqual(await read(BATCH_YAML));
  });

  test("that Kerf wrote reads back the same, with its times quoted for other readers", async () => {
    const library = await read(BATCH_YAML);
    expect([await read(writeLibraryFile(library)), await read(writeLibraryFile(BUILT_IN))]).toEqual([
      library,
      BUILT_IN,
    ]);
    expect(writeLibraryFile(library)).toContain('end_time: "1:30"');
  });

  test("may quote its numbers", async () =>
    expect(operationsOf(await read(BATCH_YAML.replace(/: (\d+)$/gm, ': "$1"'))).web_optimized[0].crf).toBe(23));

  test("may share settings through anchors and merge keys", async () => {
    const text =
      "profiles:\n  a: &a {operation: transcode, parameters: &p {crf: 20}}\n  b: {<<: *a, parameters: {<<: *p, fps: 5}}";
    expect(operationsOf(await read(text)).b).toMatchObject([{ crf: 20, fps: 5 }]);
  });

  test.each([
    ["in a code fence", (text) => `\`\`\`yaml\n${text}\n\`\`\`\n`],
    ["with no-break spaces", (text) => text.replaceAll(" ", "\u00a0")],
    ["indented with tabs", (text) => text.replaceAll("  ", "\t")],
    ["with full-width letters", (text) => text.replace("gif", "ｇｉｆ")],
  ])("may be pasted %s", async (_name, paste) => {
    const text = "profiles:\n  a:\n    operations:\n      - type: gif\n        fps: 5";
    expect(operationsOf(await read(paste(text))).a).toMatchObject([{ type: "gif", fps: 5 }]);
  });

  const bomb = Array.from(
    { length: 9 },
    (_, level) => `  l${level + 1}: &l${level + 1} [${Array(9).fill(`*l${level}`)}]`,
  ).join("\n");
  const workflow = (...jobs) => `workflows:\n  w:\n    jobs:\n${jobs.map((job) => `      - ${job}`).join("\n")}`;
  test.each([
    ["profiles:\n  a: {extends: b}\n  b:\n    extends: a", /^Line 4: profiles\.b\.extends: .* cycle: a → b → a/],
    ["profiles:\n  a: {extends: a}", /^Line 2: profiles\.a\.extends: .* cycle: a → a/],
    ["profiles:\n  a: {extends: nobody}", /^Line 2: profiles\.a\.extends: there is no profile named "nobody"/],
    [
      "profiles:\n  A:\n    description: x\n    operation: explode",
      /^Line 4: profiles\.a\.operation: "explode" is unknown/,
    ],
    [
      "profiles:\n  a:\n    operations:\n      - type: gif\n      - type: explode",
      /^Line 5: profiles\.a\.operations\[1\]\.type: /,
    ],
    [
      "profiles:\n  a:\n    operation: transcode\n    parameters:\n      crf: 99",
      /^Line 5: profiles\.a\.parameters\.crf: /,
    ],
    ["profiles:\n  a: {operation: constructor}", /"constructor" is unknown/],
    ["profiles:\n  __proto__: {operation: gif}", /^Line 2: profiles\.__proto__: expected up to 64 letters/],
    [`profiles:\n  l0: &l0 x\n${bomb}`, /^Line 8: the alias \*l5 expands the file beyond/],
    ["profiles: &all\n  a: *all", /^Line 2: the alias \*all expands/],
    [`profiles: ${"[".repeat(5000)}`, /^Line 1: /],
    ["profiles:\n  a: {operation: gif}\n  a: {operation: gif}", /^Line 3: this is not valid YAML/],
    ["profiles:\n\ta: 1\n  b: 1", /^Line 2: this is not valid YAML: Tabs/],
    [
      Buffer.from("profiles:\n  a:\n    description: \xcf\xf0\xe8\xe2\xe5\xf2", "latin1"),
      /^Line 3: the text is not UTF-8/,
    ],
    ["", /^Line 1: .*top keys profiles and workflows/],
    [
      workflow("{profile: thumbnail}", "{profile: nobody}"),
      /^Line 5: workflows\.w\.jobs\[1\]\.profile: there is no profile/,
    ],
    [workflow("{profile: thumbnail}", "{profile: thumbnail}"), /^Line 5: .* two jobs are named "thumbnail"/],
    [
      workflow("{profile: thumbnail, after: trim_30s}", "{profile: trim_30s, after: [thumbnail]}"),
      /^Line 5: .*\.after: .* cycle/,
    ],
    [
      workflow('{profile: thumbnail, if: "process.exit(1)"}'),
      /^Line 4: workflows\.w\.jobs\[0\]\.if: expected one of width/,
    ],
  ])("that is wrong is refused with the place named: case %#", async (content, message) => {
    await expect(read(content)).rejects.toMatchObject({ code: "VIDEO_001", message: expect.stringMatching(message) });
  });

  test("that is mangled at random is read or refused, and nothing else", () =>
    fc.assert(
      fc.asyncProperty(
        fc.nat(BATCH_YAML.length),
        fc.nat(12),
        fc.string({ unit: fc.constantFrom(...'&*a:-[{\n "!|<?%0') }),
        (at, length, text) =>
          read(BATCH_YAML.slice(0, at) + text + BATCH_YAML.slice(at + length)).then(
            () => {},
            (error) => void expect(error.message).toMatch(/^Line \d+: /),
          ),
      ),
      { seed: 3, numRuns: 500 },
    ));
});

test("a profile changes the operations it inherits by type, adds others, and may extend the built-in it replaces", async () => {
  const { web_optimized } = operationsOf(
    await read(
      "profiles:\n  web_optimized:\n    extends: web_optimized\n    operations: [{type: transcode, crf: null, bitrate: 2M}, {type: gif}]",
    ),
  );
  expect(web_optimized).toEqual([
    { type: "transcode", format: "mp4", codec: "h264", audio_codec: "aac", speed: "medium", bitrate: "2M" },
    { type: "gif" },
  ]);
});

test("a workflow's jobs come after all that they wait for, directly or not", () => {
  const job = (name, after) => ({ name, after, profile: "thumbnail" });
  const jobs = resolveWorkflow(BUILT_IN, { jobs: [job("c", "b"), job("b", ["a"]), job("a"), job("d")] }, []);
  expect(jobs.map(({ name, after }) => `${name}:${after}`)).toEqual(["a:", "b:a", "c:a,b", "d:"]);
});

describe("a condition", () => {
  const source = { info: withVideo({ width: 1080, height: 1920 }), sizeBytes: 5e6 };
  const FACTS = [
    ["height >= 1080", true],
    ["width>1080", false],
    ["short_side == 1080", true],
    ["size_mb < 4.5", false],
    ["portrait", true],
    ["hdr", false],
    ["has_audio != false", true],
    ["video_codec == 'H264'", true],
    ["video_codec == hevc", false],
  ];
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { depthSize: "small" },
      fc.constantFrom(...FACTS),
      tie("expression").map(([text, truth]) => [`not (${text})`, !truth]),
      fc
        .tuple(tie("expression"), fc.constantFrom(...FACTS), fc.constantFrom(...FACTS))
        .map(([a, b, c]) => [`${b[0]} or (${a[0]}) && ${c[0]}`, b[1] || (a[1] && c[1])]),
    ),
  }));

  test("means what its parts do, with and before or", () =>
    fc.assert(
      fc.asyncProperty(expression, ([text, truth]) => void expect(parseCondition(text)(source), text).toBe(truth)),
      { seed: 4, numRuns: 300 },
    ));

  test("of any other words gives true or false, or is refused", () => {
    const word = fc.constantFrom(
      "height",
      "hdr",
      "format",
      ">=",
      "==",
      "=",
      "1",
      "(",
      ")",
      "and",
      "not",
      "'",
      "constructor",
      "true",
      ";",
    );
    function check(words) {
      try {
        expect(parseCondition(words.join(" "))({ info: HD_VIDEO, sizeBytes: 1 })).toBeTypeOf("boolean");
      } catch (error) {
        expect(error).toBeInstanceOf(ConditionError);
      }
    }
    return fc.assert(fc.asyncProperty(fc.array(word, { maxLength: 6 }), check), { seed: 5, numRuns: 2000 });
  });
});
