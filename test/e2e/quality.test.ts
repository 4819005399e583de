import { readFile, stat } from "node:fs/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { BT709, FAST_H264, hdrClip, numberedClip, testClip, tone } from "../support/clips.ts";
import { ffmpeg, ffprobe, generate, LACKS_VMAF } from "../support/ffmpeg.ts";
import { decodeErrors, frameNumbers, frameTimes, inspect, streamHash } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { meanOf, meansOfScenes, vmafOfFrames } from "../support/vmaf.ts";

const SCENES = ["testsrc2", "mandelbrot", "smptehdbars"];
const SCENE_FRAMES = 48;
const metricsOf = ({ job }) => kerf.get(`/jobs/${job.id}/metrics`);
const sizeOf = async (path) => (await stat(path)).size;

let clip;
let file;
/** Three scenes of two seconds that differ widely in how hard they are to encode. */
beforeAll(async () => {
  const inputs = SCENES.map((source) => `-f lavfi -t 2 -i ${source}=size=256x144:rate=24`);
  const graph = `-filter_complex concat=n=${SCENES.length},noise=alls=3:allf=t,fps=24`;
  clip = await generate("mp4", ...inputs, tone(6), graph, FAST_H264, BT709, "-crf 6 -g 30 -c:a aac");
  file = await kerf.upload(clip);
});

describe.skipIf(LACKS_VMAF)("target_vmaf", () => {
  test.each([
    ["h264", 90, "h264"],
    ["h265", 93, "hevc"],
    ["av1", 95, "av1"],
  ])(
    "in %s, at %d, is met by the delivered file, in every scene, and reported accurately",
    async (codec, target, name) => {
      const result = await kerf.run(file, { type: "compress", codec, target_vmaf: target });
      const [metrics, scores] = [await metricsOf(result), await vmafOfFrames(result.path, clip)];
      const scenes = meansOfScenes(scores, [SCENE_FRAMES, SCENE_FRAMES, SCENE_FRAMES]);
      expect([(await inspect(result.path)).video.codec_name, scores.length, result.warnings]).toEqual([name, 144, []]);
      expect(await decodeErrors(result.path)).toBe("");
      expect(meanOf(scores) - target).toSatisfy((excess) => excess >= -0.3 && excess <= 1);
      expect(Math.min(...scenes)).toBeGreaterThanOrEqual(target - 2);
      expect(Math.abs(metrics.vmaf - meanOf(scores))).toBeLessThan(0.3);
      expect(metrics.scenes.map((scene) => scene.start_seconds)).toEqual([0, 2, 4]);
      for (const [index, { vmaf }] of metrics.scenes.entries())
        expect(Math.abs(vmaf - scenes[index])).toBeLessThan(0.3);
      const away = metrics.scenes.filter(({ crf }) => crf !== metrics.base_crf).length;
      expect(metrics.selective_ratio).toBeCloseTo(away / 3, 3);
    },
  );

  test("without selective every scene has one CRF, and with it the worst scene is better", async () => {
    const run = async (selective) =>
      metricsOf(await kerf.run(file, { type: "compress", codec: "h264", target_vmaf: 85, selective }));
    const [uniform, selective] = [await run(false), await run(undefined)];
    expect([new Set(uniform.scenes.map(({ crf }) => crf)).size, uniform.selective_ratio]).toEqual([1, 0]);
    expect(uniform.vmaf - 85).toSatisfy((excess) => excess >= -0.1 && excess <= 1);
    expect([uniform.vmaf_lowest_scene < 83, selective.vmaf_lowest_scene >= 83]).toEqual([true, true]);
    expect(selective.selective_ratio).toBeGreaterThan(0);
  });

  test("selective with a CRF keeps it, except for the scenes that would fall far below the rest", async () => {
    const metrics = await metricsOf(
      await kerf.run(file, { type: "compress", codec: "h264", crf: 34, selective: true }),
    );
    expect([Math.max(...metrics.scenes.map(({ crf }) => crf)), metrics.selective_ratio > 0]).toEqual([34, true]);
    expect(metrics.vmaf - metrics.vmaf_lowest_scene).toBeLessThan(2);
  });

  test("chunks of a trimmed, variable-frame-rate source hold exactly its frames, at their times", async () => {
    const filter = "setpts=(N+floor(N/3)+floor(N/7))/30/TB,negate=enable='between(n,50,99)'";
    const source = await numberedClip({ frames: 150, filter, options: `${FAST_H264} -crf 4 -g 40` });
    const times = await frameTimes(source);
    const start = (times[9] + times[10]) / 2;
    const result = await kerf.run(source, [
      { type: "trim", start },
      { type: "compress", codec: "h264", target_vmaf: 93, format: "mkv" },
    ]);
    const metrics = await metricsOf(result);
    expect(metrics.scenes.length).toBeGreaterThan(2);
    expect(await frameNumbers(result.path)).toEqual((await frameNumbers(source)).slice(10));
    for (const [index, time] of (await frameTimes(result.path)).entries())
      expect(time).toBeCloseTo(times[index + 10] - times[10], 1);
    const scores = await vmafOfFrames(result.path, source, { sourceFilter: "trim=start_frame=10" });
    expect(Math.abs(metrics.vmaf - meanOf(scores))).toBeLessThan(0.1);
  });

  test("a target that the resolution puts out of reach is VIDEO_006, and resizing first makes a high target reachable", async () => {
    const compress = { type: "compress", codec: "h264", resolution: "72p", selective: false };
    const { error } = await kerf.finished(await kerf.submit(file, { ...compress, target_vmaf: 99.5 }));
    expect(error).toMatchObject({ error_code: "VIDEO_006", message: expect.stringContaining("put a resize before") });
    expect(Number(/nearest that can is ([\d.]*\d)/.exec(error.message)[1])).toBeLessThan(99);
    const resized = await kerf.run(file, [
      { type: "resize", height: 72 },
      { type: "compress", codec: "h264", target_vmaf: 95 },
    ]);
    expect(await metricsOf(resized)).toMatchObject({ width: 128, height: 72, vmaf: expect.closeTo(95.4, 0) });
  });
});

describe("a size target", () => {
  test.each([
    [{ codec: "h264", target_size_mb: 0.2 }],
    [{ codec: "h265", target_size_mb: 0.09, format: "mkv" }],
    [{ codec: "av1", target_size_mb: 0.15 }],
    [{ preset: "fast", target_ratio: 0.15 }],
  ])("%j is not exceeded, and is met within 10%%", async (fields) => {
    const { path } = await kerf.run(file, { type: "compress", ...fields });
    const ceiling = fields.target_ratio ? file.file_size * fields.target_ratio : fields.target_size_mb * 1e6;
    expect((await sizeOf(path)) / ceiling).toSatisfy((share) => share >= 0.9 && share <= 1);
    expect([(await frameTimes(path)).length, Boolean((await inspect(path)).audio)]).toEqual([144, true]);
  });

  test.each([3, 14])("is only a ceiling for %d s of video that is visually lossless far below it", async (seconds) => {
    const bars = `-f lavfi -i smptehdbars=size=128x72:duration=${seconds},drawbox=t*8:8:8:8:white:fill`;
    const source = await generate("mp4", bars, FAST_H264, "-g 1 -crf 1");
    const { path, warnings } = await kerf.run(source, { type: "compress", codec: "h264", target_ratio: 0.6 });
    const { packets } = await ffprobe(path, "-show_entries packet=flags");
    const { stderr } = await ffmpeg("-v info -i", [path], "-i", [source], "-lavfi ssim -f null -");
    expect((await sizeOf(path)) / (await sizeOf(source))).toBeLessThan(0.2);
    expect(packets.filter(({ flags }) => flags.includes("K")).length).toBeLessThanOrEqual(2);
    expect([Number(/All:([\d.]+)/.exec(stderr)[1]) > 0.995, warnings]).toEqual([true, []]);
  });

  test("that cannot be met is VIDEO_006, and the nearest size in the message can be", async () => {
    const compress = { type: "compress", codec: "h264" };
    const { error } = await kerf.finished(await kerf.submit(file, { ...compress, target_size_mb: 0.005 }));
    expect(error.error_code).toBe("VIDEO_006");
    const nearest = Number(/nearest that can is ([\d.]+) MB/.exec(error.message)[1]);
    expect(await sizeOf((await kerf.run(file, { ...compress, target_size_mb: nearest })).path)).toBeLessThanOrEqual(
      nearest * 1e6,
    );
  });
});

describe("compress never gives a larger file", () => {
  let small;
  beforeAll(async () => {
    small = await testClip({ seconds: 1, options: "-crf 40" });
  });

  test.for([[{ crf: 5 }], [{ target_vmaf: 99 }], [{ crf: undefined, target_size_mb: 25 }]])(
    "with %j the source's streams are kept",
    async ([fields], { skip }) => {
      skip(LACKS_VMAF && "target_vmaf" in fields);
      const result = await kerf.run(small, { type: "compress", codec: "h264", ...fields });
      expect([result.warnings, result.method]).toEqual([["source_kept"], "copied"]);
      expect(await sizeOf(result.path)).toBeLessThanOrEqual(await sizeOf(small));
      for (const stream of "va") expect(await streamHash(result.path, stream)).toBe(await streamHash(small, stream));
      if (!LACKS_VMAF) expect(await metricsOf(result)).toMatchObject({ psnr: 100, ssim: 1 });
    },
  );

  test("where even a copy would be larger, the source's own bytes are returned", async () => {
    const bare = await generate("mp4", "-i", [small], "-c copy -fflags +bitexact -map_metadata -1");
    const result = await kerf.run(bare, { type: "compress", crf: 5 });
    expect([result.warnings, (await readFile(result.path)).equals(await readFile(bare))]).toEqual([
      ["source_kept"],
      true,
    ]);
  });

  test("where another step changes the video, the quality is lowered to fit", async () => {
    const result = await kerf.run(small, [
      { type: "rotate", degrees: 90 },
      { type: "compress", codec: "h264", crf: 5 },
    ]);
    expect([result.warnings, (await inspect(result.path)).size]).toEqual([["size_limited"], "180x320"]);
    expect(await sizeOf(result.path)).toBeLessThanOrEqual(await sizeOf(small));
  });
});

describe.skipIf(LACKS_VMAF)("metrics", () => {
  test("of a swapped-in compression agree with FFmpeg's own filters on the delivered file", async () => {
    const result = await kerf.run(clip, { type: "compress", preset: "fast" }, { mode: "replace" });
    const metrics = await metricsOf(result);
    const summary = async (filter) =>
      `${(await ffmpeg("-v info -i", [result.path], "-i", [clip], `-lavfi ${filter} -f null -`)).stderr}`;
    expect(metrics).toMatchObject({
      vmaf: expect.closeTo(meanOf(await vmafOfFrames(result.path, clip)), 0.3),
      psnr: expect.closeTo(Number(/average:([\d.]+)/.exec(await summary("psnr"))[1]), 1),
      ssim: expect.closeTo(Number(/All:([\d.]+)/.exec(await summary("ssim"))[1]), 3),
      bitrate_kbps: Math.round(((await sizeOf(result.path)) * 8) / 6000),
      frames_analyzed: 144,
      frames_total: 144,
      selective_ratio: 0,
      width: 256,
      height: 144,
    });
    expect(metrics.vmaf_lowest_scene).toBe(Math.min(...metrics.scenes.map(({ vmaf }) => vmaf)));
  });

  test("of a long video come from one frame in seven, and say so", async () => {
    const source = await testClip({ seconds: 35, size: "96x64", audio: false, options: "-crf 10" });
    const result = await kerf.run(source, { type: "compress", preset: "fast" });
    const metrics = await metricsOf(result);
    expect([metrics.frames_analyzed, metrics.frames_total, metrics.scenes.length]).toEqual([150, 1050, 2]);
    expect(Math.abs(metrics.vmaf - meanOf(await vmafOfFrames(result.path, source)))).toBeLessThan(0.3);
  });

  test("a lower resolution is scored at the source's size", async () => {
    const result = await kerf.run(file, { type: "transcode", resolution: "72p", speed: "ultrafast" });
    const scores = await vmafOfFrames(result.path, clip, { resultFilter: "scale=256:144" });
    expect(await metricsOf(result)).toMatchObject({ width: 256, vmaf: expect.closeTo(meanOf(scores), 0.3) });
  });

  const LOSSLESS = { type: "transcode", codec: "h264", crf: 1, speed: "ultrafast" };
  const turned = async () => generate("mp4", "-display_rotation 90 -i", [await testClip({ seconds: 0.5 })], "-c copy");
  const uneven = (extension) => numberedClip({ extension, frames: 40, filter: "setpts=(N+floor(N/3))/30/TB" });
  test.each([
    ["a rotated source", turned, []],
    ["an HDR source", () => hdrClip("arib-std-b67"), []],
    [
      "a variable frame rate, into Matroska's coarser clock",
      () => uneven("mp4"),
      [{ type: "transcode", format: "mkv" }],
    ],
    [
      "29.97 fps out of Matroska",
      () => numberedClip({ extension: "mkv", frames: 40, rate: "30000/1001" }),
      [{ type: "transcode", format: "mp4" }],
    ],
    ["a change of frame rate", () => numberedClip({ frames: 40, rate: "24" }), [{ type: "transcode", fps: 30 }]],
    ["a tiny frame size", () => testClip({ seconds: 0.3, size: "16x16" }), []],
    [
      "a merge with a watermark",
      () => file,
      () => [
        { type: "merge", file_ids: [file.id] },
        { type: "watermark", text: "Kerf" },
      ],
    ],
  ])(
    "a nearly lossless encode of %s scores as nearly lossless, so each frame is compared with the right source frame",
    async (_name, make, steps) => {
      const result = await kerf.run(await make(), [...(Array.isArray(steps) ? steps : steps()), LOSSLESS]);
      const metrics = await metricsOf(result);
      expect([metrics.vmaf_lowest_scene > 96, metrics.psnr > 50], JSON.stringify(metrics)).toEqual([true, true]);
      expect(metrics.frames_total).toBe((await frameTimes(result.path)).length);
    },
  );
});
