import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { translateCondition } from "../../worker/dialects/coconut/condition.ts";
import { FormatError, parseFormat } from "../../worker/dialects/coconut/format.ts";
import { ConditionError, parseCondition } from "../../worker/profiles/condition.ts";
import { HD_VIDEO } from "../support/media-info.ts";

fc.configureGlobal({ seed: 8, numRuns: 300 });

describe("a format string", () => {
  const side = fc.integer({ min: 2, max: 4000 });
  const kilobits = fc.integer({ min: 6, max: 9000 });
  const constant = (...pairs) => fc.constantFrom(...pairs);
  // For each field, tokens with what they mean.
  const VIDEO = {
    size: fc.oneof(
      side.map((shortSide) => [`${shortSide}p`, { shortSide }]),
      side.map((width) => [`${width}x`, { width }]),
      side.map((height) => [`0x${height}`, { height }]),
      fc.tuple(side, side).map(([width, height]) => [`${width}x${height}`, { width, height }]),
    ),
    codec: constant(["hevc", "h265"], ["h264", "h264"], ["vp9", "vp9"], ["x", "none"], ["copy", "copy"]),
    bitrate: kilobits.map((rate) => [`${rate}k`, rate * 1000]),
    fps: constant(["30fps", 30], ["29.97fps", 29.97], ["0fps", 0]),
  };
  const AUDIO = {
    codec: constant(["aac", "aac"], ["x", "none"], ["pcm-s16le", "pcm_s16le"]),
    bitrate: VIDEO.bitrate,
    sampleRate: constant(["44100hz", 44100], ["8000hz", 8000]),
    channels: constant(["mono", 1], ["stereo", 2]),
  };
  const OPTIONS = {
    quality: fc.integer({ min: 1, max: 5 }).map((quality) => [`quality=${quality}`, quality]),
    maxrate: kilobits.map((rate) => [`maxrate=${rate}K`, rate * 1000]),
    pix_fmt: constant(["pix_fmt=yuv420p", "yuv420p"]),
  };
  const part = (fields) => fc.record(fields).chain((chosen) => fc.shuffledSubarray(Object.entries(chosen)));
  const parts = fc.tuple(part(VIDEO), part(AUDIO), part(OPTIONS));
  const tokensOf = (entries) => entries.map(([, [token]]) => token);
  const textOf = ([video, audio, options]) => `mp4:${video.join("_")}:${audio.join("_")}:${options.join(",")}`;

  test("gives back what it was made from, whatever the order of its tokens and with or without empty ends", async () => {
    await fc.assert(
      fc.asyncProperty(parts, fc.boolean(), (chosen, isTrimmed) => {
        const text = textOf(chosen.map(tokensOf));
        const [video, audio, options] = chosen.map((entries) =>
          Object.fromEntries(entries.map(([field, [, value]]) => [field, value])),
        );
        expect(parseFormat(isTrimmed ? text.replace(/:+$/, "") : text)).toEqual({
          kind: "video",
          container: "mp4",
          video,
          audio,
          options,
        });
      }),
    );
  });

  test("is refused, by the token's name, when any part has one that is unknown or sets a field twice", async () => {
    const unknown = fc.constantFrom(
      "prores",
      "2pass",
      "frag",
      "level=31",
      "quality=6",
      "1k",
      "0p",
      "constructor",
      "12",
      "vorbis",
    );
    await fc.assert(
      fc.asyncProperty(parts, fc.nat(2), unknown, fc.boolean(), (chosen, index, stranger, repeats) => {
        const tokens = chosen.map(tokensOf);
        const added = (repeats && tokens[index][0]) || stranger;
        tokens[index].push(added);
        expect(() => parseFormat(textOf(tokens))).toThrow(JSON.stringify(added.toLowerCase()));
      }),
    );
  });

  test("is parsed or refused, whatever it is", async () => {
    const fragment = fc.oneof(
      fc.constantFrom("mp4", "jpg", "mp3", "httpstream", ":", ":", "_", "x", "720", "p", "k", "=", ","),
      fc.string(),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(fragment), (fragments) => {
        try {
          expect(parseFormat(fragments.join("")).container).toMatch(/^\w+$/);
        } catch (error) {
          expect(error).toBeInstanceOf(FormatError);
        }
      }),
    );
  });

  test.each([
    ["mp3:128k", { kind: "audio", audio: { bitrate: 128_000 } }],
    ["mp3::64k_mono", { kind: "audio", audio: { bitrate: 64_000, channels: 1 } }],
    [" JPG:720P ", { kind: "still", video: { size: { shortSide: 720 } } }],
    ["gif", { kind: "gif", video: {} }],
  ])("%j is read", (text, format) => expect(parseFormat(text)).toMatchObject(format));

  test.each(["", "flv", "jpg:hevc", "jpg:720p:aac", "httpstream:720p", "mp4::::more", "mp3:720p"])(
    "%j is refused",
    (text) => expect(() => parseFormat(text)).toThrow(FormatError),
  );
});

describe("a condition", () => {
  const source = { info: HD_VIDEO, sizeBytes: 5_000_000 };
  const NUMBERS = {
    width: 1280,
    height: 720,
    duration: 10,
    fps: 30,
    size: 5e6,
    channels: 2,
    audio_bitrate: 128,
    video_bitrate: 3872,
  };
  const OPERATORS = { "<": (a, b) => a < b, ">": (a, b) => a > b, "<=": (a, b) => a <= b, ">=": (a, b) => a >= b };
  Object.assign(OPERATORS, { "=": (a, b) => a === b, "<>": (a, b) => a !== b, "!=": (a, b) => a !== b });
  const space = fc.constantFrom("", " ", "\t", "\u00a0", "\r\n");
  const operand = fc.oneof(
    fc
      .tuple(fc.constantFrom(...Object.entries(NUMBERS)), space)
      .map(([[name, value], gap]) => [`{{${gap}input.${name}${gap}}}`, value]),
    fc.constantFrom(0, 2, 30, 720, 1280, 1280.5).map((value) => [`${value}`, value]),
  );
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { maxDepth: 4 },
      fc
        .tuple(operand, space, fc.constantFrom(...Object.entries(OPERATORS)), operand)
        .map(([[left, a], gap, [sign, holds], [right, b]]) => [[left, sign, right].join(gap), holds(a, b)]),
      fc.constantFrom(
        ["{{ input.is_hd }}", true],
        ["{{ input.is_audio_only }} = false", true],
        ["{{ input.format }} = 'mov'", false],
      ),
      tie("expression").map(([text, truth]) => [`NOT (${text})`, !truth]),
      fc.tuple(tie("expression"), tie("expression")).map(([[a, x], [b, y]]) => [`(${a}) AND (${b})`, x && y]),
      fc.tuple(tie("expression"), tie("expression")).map(([[a, x], [b, y]]) => [`(${a}) or (${b})`, x || y]),
    ),
  }));

  test("is as true as the facts make it", async () => {
    await fc.assert(
      fc.asyncProperty(
        expression,
        ([text, truth]) => void expect(parseCondition(translateCondition(text))(source), text).toBe(truth),
      ),
    );
  });

  test("is refused with anything in it that is not of its language", async () => {
    const stranger = fc.constantFrom(
      "process.exit(1)",
      "width",
      ";",
      "+ 1",
      "{{ job.id }}",
      "{{ input.constructor }}",
      "{{ input.width",
      "`1`",
    );
    await fc.assert(
      fc.asyncProperty(expression, stranger, fc.boolean(), ([text], added, isFirst) => {
        expect(() => translateCondition(isFirst ? `${added} ${text}` : `${text} ${added}`)).toThrow(ConditionError);
      }),
    );
  });
});
