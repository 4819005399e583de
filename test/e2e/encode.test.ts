import { stat } from "node:fs/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { testClip } from "../support/clips.ts";
import { decodeErrors, frameTimes, inspect, streamHash } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";

let sourcePath;
let source;
beforeAll(async () => {
  sourcePath = await testClip({ options: "-crf 8" });
  source = await kerf.upload(sourcePath);
});

const codecsOf = ({ video, audio }) => [video?.codec_name, audio?.codec_name];

describe("transcode", () => {
  const DEFAULTS = {
    mp4: ["h264", "aac"],
    mov: ["h264", "aac"],
    mkv: ["h264", "aac"],
    webm: ["vp9", "opus"],
    avi: ["h264", "mp3"],
  };
  const formats = Object.keys(DEFAULTS);

  test.each(formats)("from %s to every container gives the same frames and length", async (extension) => {
    const file = await kerf.upload(await testClip({ extension, seconds: 1, size: "160x90" }));
    expect(file.metadata).toMatchObject({ format: extension, frame_count: 30, fps: 30 });
    for (const format of formats) {
      const { path, job } = await kerf.run(file, { type: "transcode", format });
      const result = await inspect(path);
      expect([format, await decodeErrors(path), (await frameTimes(path)).length]).toEqual([format, "", 30]);
      expect(Math.abs(result.seconds - 1), format).toBeLessThan(0.12);
      expect(job.outputs[0].filename.endsWith(`.${format}`)).toBe(true);
      expect(result.video.codec_name).toBe(extension === "webm" && format === "mkv" ? "vp9" : DEFAULTS[format][0]);
      if (extension === "mp4") expect(codecsOf(result)).toEqual(DEFAULTS[format]);
    }
  });

  test.each([
    [{ codec: "h265" }, "mp4", ["hevc", "aac"]],
    [{ codec: "av1", speed: "ultrafast", max_bitrate: "1M" }, "mp4", ["av1", "aac"]],
    [{ codec: "av1", bitrate: "300k", format: "webm" }, "webm", ["av1", "opus"]],
    [{ codec: "vp9", speed: "ultrafast" }, "mp4", ["vp9", "aac"]],
    [{ audio_codec: "flac", format: "mkv" }, "mkv", ["h264", "flac"]],
    [{ audio_codec: "ac3", audio_bitrate: "128k" }, "mp4", ["h264", "ac3"]],
    [{ audio_codec: "pcm", format: "mov" }, "mov", ["h264", "pcm_s16le"]],
  ])("%j gives those codecs", async (fields, extension, codecs) => {
    const { path } = await kerf.run(source, { type: "transcode", ...fields });
    expect([path.split(".").at(-1), codecsOf(await inspect(path)), await decodeErrors(path)]).toEqual([
      extension,
      codecs,
      "",
    ]);
  });

  test("sets the size, rate and bitrates", async () => {
    const { path } = await kerf.run(source, {
      type: "transcode",
      resolution: "90p",
      fps: 23.976,
      bitrate: "120k",
      audio_bitrate: "48k",
    });
    const { size, video, audio } = await inspect(path);
    expect([size, video.r_frame_rate, video.nb_frames]).toEqual(["160x90", "24000/1001", "48"]);
    expect(Math.abs(video.bit_rate / 120_000 - 1)).toBeLessThan(0.3);
    expect(Math.abs(audio.bit_rate / 48_000 - 1)).toBeLessThan(0.2);
  });

  test("encodes only the stream that must change", async () => {
    const { path } = await kerf.run(source, { type: "transcode", audio_codec: "mp3" });
    expect(await streamHash(path, "v")).toBe(await streamHash(sourcePath, "v"));
    const resized = await kerf.run(source, { type: "resize", width: 160 });
    expect(await streamHash(resized.path, "a")).toBe(await streamHash(sourcePath, "a"));
  });

  test("says why a copy is impossible", async () => {
    const job = await kerf.finished(await kerf.submit(source, { type: "transcode", codec: "copy", format: "webm" }));
    expect(job.error).toMatchObject({
      error_code: "VIDEO_006",
      message: expect.stringContaining("webm cannot hold h264"),
    });
  });

  test("keeps the source's container when it can hold the result, and otherwise gives mp4", async () => {
    const webm = await kerf.upload(await testClip({ extension: "webm", seconds: 0.5 }), "clip.webm");
    expect((await kerf.run(webm, { type: "resize", width: 160 })).job).toMatchObject({
      codec: "vp9",
      outputs: [{ filename: "clip.webm" }],
    });
    await kerf.run(webm, { type: "transcode", codec: "h264" }, { mode: "replace" });
    expect(await kerf.get(`/files/${webm.id}`)).toMatchObject({
      filename: "clip.mp4",
      mime_type: "video/mp4",
      metadata: { audio_codec: "aac" },
    });
  });
});

describe("compress", () => {
  test.each([
    [{}, "hevc"],
    [{ codec: "h264" }, "h264"],
    [{ codec: "av1" }, "av1"],
    [{ preset: "fast" }, "h264"],
    [{ preset: "quality", codec: "av1", crf: 1 }, "hevc"],
  ])("%j gives a smaller file with every frame", async (fields, codec) => {
    const { path, job } = await kerf.run(source, { type: "compress", ...fields });
    expect([(await inspect(path)).video.codec_name, (await frameTimes(path)).length]).toEqual([codec, 60]);
    expect(job.output_size).toBeLessThan((await stat(sourcePath)).size * 0.7);
  });

  test("a higher CRF is smaller, one beyond the codec's range is clamped with a warning, and nothing is enlarged", async () => {
    const [usual, extreme] = [
      await kerf.run(source, { type: "compress", crf: 23 }),
      await kerf.run(source, { type: "compress", crf: 63, resolution: "720p" }),
    ];
    expect(extreme.job.output_size).toBeLessThan(usual.job.output_size / 2);
    expect([usual.warnings, extreme.warnings, (await inspect(extreme.path)).size]).toEqual([
      [],
      ["crf_clamped"],
      "320x180",
    ]);
  });
});
