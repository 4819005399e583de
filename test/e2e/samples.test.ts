import { join } from "node:path";
import { expect, test } from "vitest";
import { HELD_FRAME_SECONDS } from "../../container/probe/timing.ts";
import { LACKS_ZSCALE } from "../support/ffmpeg.ts";
import { hdrTags, masteringOf, psnrOf } from "../support/hdr.ts";
import { decodeAll, frameTimes, inspect, samples } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { SAMPLE_NAMES, SAMPLES_FOLDER } from "../support/real-footage.ts";

// These tests run on real footage, when KERF_SAMPLES names a folder of it. FFmpeg alone works out what to expect.

function displayedShape({ width, height, sample_aspect_ratio = "1:1", side_data_list = [] }) {
  const [across, down] = sample_aspect_ratio.split(":");
  const shape = (width * (across / down || 1)) / height;
  return side_data_list.some(({ rotation }) => Math.abs(rotation) % 180 === 90) ? 1 / shape : shape;
}

async function expectOrdinaryVideo(path, source, frameCount) {
  const { video, audio } = await inspect(path);
  expect(video).toMatchObject({ codec_name: "h264", pix_fmt: "yuv420p", start_time: "0.000000" });
  expect([video.width % 2, video.height % 2, Boolean(audio)]).toEqual([0, 0, Boolean(source.audio)]);
  expect(video.width / video.height / displayedShape(source.video)).toBeCloseTo(1, 1);
  expect(video.side_data_list?.some((data) => data.rotation) ?? false).toBe(false);
  expect(["arib-std-b67", "smpte2084"]).not.toContain(video.color_transfer);
  expect(video.color_range).not.toBe("pc");
  const { times, errors } = await decodeAll(path);
  expect([times.length, errors]).toEqual([frameCount, ""]);
  return video;
}

test.skipIf(SAMPLES_FOLDER)("real footage needs KERF_SAMPLES", ({ skip }) =>
  skip("Set KERF_SAMPLES to a folder of videos to test on them"),
);
test.runIf(SAMPLES_FOLDER)("KERF_SAMPLES holds media", () => expect(SAMPLE_NAMES).not.toEqual([]));

test.for(SAMPLE_NAMES)(
  "%s is transcoded, resized, trimmed and extracted from",
  { timeout: 600_000 },
  async (name, { skip }) => {
    const path = join(SAMPLES_FOLDER, name);
    const [file, source] = await Promise.all([kerf.upload(path), inspect(path)]);
    skip(LACKS_ZSCALE && ["arib-std-b67", "smpte2084"].includes(source.video?.color_transfer));
    const { duration_seconds: seconds } = file.metadata;

    if (source.audio) {
      const audio = await kerf.run(file, { type: "extract_audio", format: "opus" });
      expect(Math.abs((await samples(audio.path)).length / 8000 - seconds)).toBeLessThan(0.1);
    }
    if (!source.video) {
      const trimmed = await kerf.run(file, [
        { type: "trim", start: seconds / 2 },
        { type: "transcode", format: "webm" },
      ]);
      expect((await inspect(trimmed.path)).seconds).toBeCloseTo(seconds / 2, 1);
      return;
    }

    const times = (await frameTimes(path)).map((time, _, [first]) => time - first);
    const converted = await kerf.run(file, [
      { type: "transcode", format: "mp4", codec: "h264", speed: "ultrafast" },
      { type: "thumbnail", resolution: "180p" },
    ]);
    await expectOrdinaryVideo(converted.path, source, times.length);
    expect(Math.abs((await inspect(converted.path)).seconds - seconds)).toBeLessThan(0.1);
    const { video: still } = await inspect(converted.paths[1]);
    expect(still.width / still.height / displayedShape(source.video)).toBeCloseTo(1, 1);

    const resized = await kerf.run(file, { type: "resize", width: 240, format: "mp4" });
    expect((await expectOrdinaryVideo(resized.path, source, times.length)).width).toBe(240);

    const first = Math.floor(times.length / 3);
    const count = Math.min(20, Math.ceil(times.length / 3));
    const between = (index) => (times[index - 1] + times[index]) / 2;
    const trim = { type: "trim", start: between(first), end: between(first + count), format: "mp4" };
    // If the trim starts inside a held frame, that frame is kept too.
    const kept = count + Number(times[first] - times[first - 1] > HELD_FRAME_SECONDS);
    const trimmed = await kerf.run(file, trim);
    await expectOrdinaryVideo(trimmed.path, source, kept);
    expect(trimmed.warnings).not.toContain("frames_damaged");

    const resizedTrim = await kerf.run(file, [trim, { type: "resize", width: 240 }]);
    expect((await expectOrdinaryVideo(resizedTrim.path, source, kept)).width).toBe(240);
  },
);

const dolbyVisionOf = ({ side_data_list = [] }) => side_data_list.find((data) => data.dv_profile)?.dv_profile;

test.for(SAMPLE_NAMES.filter((name) => /\.(mp4|mov)$/i.test(name)))(
  "%s is trimmed without loss",
  async (name, { skip }) => {
    const path = join(SAMPLES_FOLDER, name);
    const { video } = await inspect(path);
    // The 4:4:4 video of an old x264 is refused.
    skip(!video || video.pix_fmt === "yuv444p");
    const times = (await frameTimes(path)).map((time, _, [first]) => time - first);
    const [first, end] = [Math.floor(times.length / 3), Math.ceil((times.length * 2) / 3)];
    const trim = { type: "trim", start: times[first], end: times[end], lossless: true };
    const trimmed = await kerf.run(path, trim);
    const shown = await decodeAll(trimmed.path);
    expect([trimmed.method, shown.times.length, shown.errors]).toEqual(["copied", end - first, ""]);
    const { video: result } = await inspect(trimmed.path);
    expect([result.color_transfer, dolbyVisionOf(result)]).toEqual([video.color_transfer, dolbyVisionOf(video)]);
  },
);

test.for(SAMPLE_NAMES)("%s stays HDR on request, if it is HDR", { timeout: 600_000 }, async (name, { skip }) => {
  const source = join(SAMPLES_FOLDER, name);
  const { video } = await inspect(source);
  skip(LACKS_ZSCALE || !["arib-std-b67", "smpte2084"].includes(video?.color_transfer));
  const { path } = await kerf.run(source, { type: "transcode", codec: "h265", hdr: "keep" });
  expect((await inspect(path)).video).toMatchObject(hdrTags(video.color_transfer));
  const stated = await masteringOf(source);
  const { max_luminance, max_content, max_average } = stated;
  expect(await masteringOf(path)).toEqual(max_luminance < 5 ? { max_content, max_average } : stated);
  const psnr = await psnrOf(path, source);
  console.log(`${name}: PSNR ${psnr.toFixed(1)} dB`);
  expect(psnr).toBeGreaterThan(40);
});
