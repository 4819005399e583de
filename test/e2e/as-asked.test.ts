import { stat } from "node:fs/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { requirePackage } from "../../cli/project/paths.ts";
import { BT709, FAST_H264, numberedClip, testClip, tone } from "../support/clips.ts";
import { ffprobe, generate } from "../support/ffmpeg.ts";
import { distance, frameAt, frameNumbers, inspect, peakOf, samples } from "../support/inspect.ts";
import { kerf, launched } from "../support/kerf.ts";
import { range } from "../support/range.ts";
import { beeping, chaptersOf, cuesOf, ENCODE, HLS, listen, srtFile, stillAt, withTracks } from "../support/tracks.ts";

// A job does what its request says, or warns that it could not.

const sizeOf = async (path) => (await stat(path)).size;
const codecOf = async ({ path }) => (await inspect(path)).video.codec_name;

describe("a small HEVC source", () => {
  let [source, sourceBytes] = [];
  beforeAll(async () => {
    const pattern = "-f lavfi -i testsrc2=size=160x96:rate=12:duration=2";
    const path = await generate("mp4", pattern, "-c:v libx265 -preset ultrafast -crf 45 -pix_fmt yuv420p", BT709);
    [source, sourceBytes] = [await kerf.upload(path), await sizeOf(path)];
  });

  test.each([
    [[{ type: "compress", codec: "h264", target_size_mb: 25 }]],
    [[{ type: "compress", codec: "h264", preset: "fast" }]],
    [[ENCODE, { type: "compress", max_size_mb: 25 }]],
    [[{ type: "compress", max_size_mb: 25 }, ENCODE]],
  ])("becomes H.264 with %j, although that is larger", async (operations) => {
    const result = await kerf.run(source, operations);
    expect(await codecOf(result)).toBe("h264");
    expect(result.warnings).toEqual(["larger_than_source"]);
    expect(await sizeOf(result.path)).toBeGreaterThan(sourceBytes);
  });

  test("becomes H.264 with the profile social_media", async () => {
    const { outputs } = await kerf.post("/jobs?wait=200", { file_id: source.id, profile: "social_media" });
    expect(await codecOf({ path: await kerf.download(outputs[0].download_url, "a.mp4") })).toBe("h264");
  });

  test.each(["target_size_mb", "max_size_mb"])("as H.264 still keeps to a %s above its own size", async (field) => {
    const result = await kerf.run(source, { type: "compress", codec: "h264", [field]: (1.5 * sourceBytes) / 1e6 });
    expect(await codecOf(result)).toBe("h264");
    expect(await sizeOf(result.path)).toBeLessThanOrEqual(1.5 * sourceBytes);
  });

  test.each([[{ crf: 10 }], [{ codec: "h265", crf: 10 }], [{ preset: "fast" }]])("is kept with %j", async (fields) => {
    const result = await kerf.run(source, { type: "compress", ...fields });
    expect({ codec: await codecOf(result), warnings: result.warnings }).toEqual({
      codec: "hevc",
      warnings: ["source_kept"],
    });
  });
});

describe("a setting that cannot be followed is warned of", () => {
  const SMALL = { seconds: 0.5, size: "128x72", audio: false };

  test("a codec with a preset that has another", async () => {
    const source = await testClip({ ...SMALL, options: "-crf 1" });
    const result = await kerf.run(source, { type: "compress", codec: "h265", preset: "fast" });
    expect(await codecOf(result)).toBe("h264");
    expect(result.job.warnings).toEqual([
      { code: "setting_overridden", message: expect.stringContaining("The preset fast overrides codec h265") },
    ]);
  });

  test("max_bitrate with an AV1 bitrate, but not with a CRF", async () => {
    const source = await kerf.upload(await testClip(SMALL));
    const av1 = { type: "transcode", codec: "av1", speed: "ultrafast", max_bitrate: "200k" };
    expect((await kerf.run(source, { ...av1, bitrate: "100k" })).warnings).toEqual(["setting_overridden"]);
    expect((await kerf.run(source, { ...av1, crf: 40 })).warnings).toEqual([]);
  });

  test("copy, if a trim before or after it had to encode", async () => {
    const source = await kerf.upload(await numberedClip({ frames: 90 }));
    const [copy, trim] = [
      { type: "transcode", codec: "copy" },
      { type: "trim", start: 0.5, duration: 2 },
    ];
    for (const operations of [
      [trim, copy],
      [copy, trim],
      [trim, { ...copy, format: "mkv" }],
    ]) {
      const { path, warnings } = await kerf.run(source, operations);
      expect(warnings).toEqual(["setting_overridden"]);
      expect(await frameNumbers(path)).toEqual(range(15, 60));
    }
    expect(await kerf.run(source, copy)).toMatchObject({ method: "copied", warnings: [] });
  });
});

describe("an audio file", () => {
  const TRIM = { type: "trim", start: 1, duration: 1.5 };
  const kindOf = async ({ path, job }) =>
    `${job.outputs[0].filename.split(".").at(-1)} ${(await inspect(path)).audio.codec_name}`;

  test.each([
    ["mp3", "", "mp3"],
    ["flac", "", "flac"],
    ["opus", "", "opus"],
    ["aac", "", "aac"],
    ["m4a", "", "aac"],
    ["wav", "", "pcm_s16le"],
    ["wav", "-c:a pcm_s24le", "pcm_s24le"],
  ])("of %s %s is trimmed to the same format", async (extension, options, codec) => {
    const result = await kerf.run(await generate(extension, beeping(3, 300, 1.5), options), TRIM);
    expect(await kindOf(result)).toBe(`${extension} ${codec}`);
    expect(result.warnings).toEqual([]);
    expect((await samples(result.path)).length / 8000).toBeCloseTo(1.5, 1);
    // ADTS cannot say that its first packets are only the encoder's delay.
    expect(Math.abs((await listen(result.path)).beepAt - 0.5)).toBeLessThan(extension === "aac" ? 0.06 : 0.02);
  });

  test("keeps its format through every transform, and its tags if asked", async () => {
    const file = await kerf.upload(await generate("mp3", tone(2), "-metadata artist=Someone"));
    for (const [operation, seconds] of [
      [{ type: "trim_end", duration: 0.5 }, 1.5],
      [{ type: "normalize_audio" }, 2],
      [{ type: "merge", file_ids: [file.id] }, 4],
      [{ type: "transcode", audio_bitrate: "48k" }, 2],
    ]) {
      const result = await kerf.run(file, operation);
      const decoded = await samples(result.path);
      expect({ kind: await kindOf(result), warnings: result.warnings }).toEqual({ kind: "mp3 mp3", warnings: [] });
      expect(Math.abs(decoded.length / 8000 - seconds)).toBeLessThan(0.1);
      expect(peakOf(decoded)).toBeGreaterThan(0.05);
    }
    const { path } = await kerf.run(file, [TRIM, { type: "transcode", keep_metadata: true }]);
    expect((await ffprobe(path, "-show_format")).format.tags.artist).toBe("Someone");
  });

  test.each([
    ["aiff", "", {}, "m4a aac", ["audio_converted"]],
    ["m4a", "-c:a alac", {}, "m4a aac", ["audio_converted"]],
    ["mp3", "", { audio_codec: "copy" }, "mp3 mp3", ["audio_converted"]],
    ["mp3", "", { audio_codec: "aac" }, "m4a aac", []],
    ["mp3", "", { format: "webm" }, "webm opus", []],
  ])("of %s %s with %j becomes %s, and warns of %j", async (extension, options, fields, kind, warnings) => {
    const result = await kerf.run(await generate(extension, tone(3), options), [
      TRIM,
      { type: "transcode", ...fields },
    ]);
    expect({ kind: await kindOf(result), warnings: result.warnings }).toEqual({ kind, warnings });
  });
});

test.each(["mkv", "mp4"])(
  "Unicode line separators in the tags, chapters and cues of %s are text",
  async (extension) => {
    const text = "one\u2028two\u2029three";
    const file = await kerf.upload(
      await withTracks({
        ...{ extension, seconds: 1, chapters: [[0, 1, text]] },
        audio: [{ hertz: 300, title: text }],
        subtitles: [{ cues: [[0, 1, text]] }],
      }),
    );
    expect(file).toMatchObject({
      status: "ready",
      metadata: { streams: expect.arrayContaining([expect.objectContaining({ title: text })]) },
    });
    const { path, warnings } = await kerf.run(file, [ENCODE, { type: "normalize_audio" }]);
    expect(warnings).toEqual([]);
    expect(await chaptersOf(path)).toEqual([[0, 1, text]]);
    expect(await cuesOf(path)).toEqual([[0, 1, "one\ntwo\nthree"]]);
    const { job } = await kerf.run(file, HLS);
    expect(await (await fetch(job.outputs[0].download_url)).text()).toContain('NAME="one two three"');
  },
);

describe("the font", () => {
  /** No font has this character, so it is drawn as the font's box. */
  const UNASSIGNED = "\u0378";

  async function drawn(service, text, as = "subtitles") {
    const black = await generate("mp4", "-f lavfi -i color=black:640x360:rate=5:duration=0.4", FAST_H264, BT709);
    const operation =
      as === "watermark"
        ? { type: "watermark", text }
        : { type: "subtitles", burn: true, subtitle_file_id: (await service.upload(await srtFile([[0, 1, text]]))).id };
    const { paths, warnings } = await service.run(black, [operation, stillAt(0.2)]);
    const frame = await frameAt(paths[1]);
    return { warnings, data: frame.data, box: frame.boxOf((pixel) => Math.max(...pixel) > 60) };
  }
  const withFont = (path) => launched({ env: { KERF_FONT_PATH: requirePackage.resolve(path) } });

  test("that KERF_FONT_PATH names draws burnt subtitles, and only what it lacks is warned of", async () => {
    const service = await withFont("@fontsource/unifont/files/unifont-latin-400-normal.woff");
    const [own, usual] = [await drawn(service, "iiiiiiiiii"), await drawn(kerf, "iiiiiiiiii")];
    // Unifont's letters are all equally wide.
    expect(distance(own.box, usual.box)).toBeGreaterThan(15);
    for (const as of ["subtitles", "watermark"]) expect((await drawn(service, "日本語", as)).warnings).toEqual([]);
  });

  test("is said to lack a character of burnt subtitles only if a box is drawn, whatever fonts the machine has", async () => {
    // This font has no Hebrew, which most machines have in another.
    const service = await withFont("dejavu-fonts-ttf/ttf/DejaVuSerif.ttf");
    const box = await drawn(service, UNASSIGNED);
    expect(box.warnings).toEqual(["glyphs_missing"]);
    for (const text of ["ש", "語"]) {
      const { data, warnings } = await drawn(service, text);
      expect(warnings, text).toEqual(data.equals(box.data) ? ["glyphs_missing"] : []);
    }
    expect((await drawn(service, "ש", "watermark")).warnings).toEqual([]);
  });
});
