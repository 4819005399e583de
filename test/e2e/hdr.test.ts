import { describe, expect, test } from "vitest";
import { TONE_MAP } from "../../container/plan/render/normalize.ts";
import { fileOf, hdrClip, QUADRANTS, quadrantClip, quadrants, testClip } from "../support/clips.ts";
import { ffmpeg, generate, LACKS_VMAF, LACKS_ZSCALE } from "../support/ffmpeg.ts";
import { HDR10_MASTERING, hdr10Clip, hdrTags, masteringOf, psnrOf } from "../support/hdr.ts";
import { checkHls, readMaster, readMedia } from "../support/hls.ts";
import { corners, decodeErrors, distance, frameAt, inspect, streamHash } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { meanOf, vmafOfFrames } from "../support/vmaf.ts";

const [HLG, PQ] = ["arib-std-b67", "smpte2084"];
const KEEP = { type: "transcode", hdr: "keep", speed: "ultrafast" };

/** The levels of the four corners, which in HDR are those of the signal. */
const cornersAt = async (path, seconds) => corners(await frameAt(path, seconds));

/** The luma levels, from 0 to 1023, in the bottom row of the frame at this time. */
async function bottomRow(path, seconds) {
  const options = `-ss ${seconds} -frames:v 1 -vf crop=iw:2:0:ih-2,extractplanes=y -f rawvideo -`;
  const { stdout } = await ffmpeg("-i", [path], options);
  return Array.from({ length: stdout.length / 4 }, (_, x) => stdout.readUInt16LE(2 * x));
}

test("HDR is refused where it cannot be written, and changes nothing for SDR video", async () => {
  const source = await testClip({ seconds: 0.5 });
  const file = await kerf.upload(source);
  for (const [operation, reason] of [
    [{ type: "transcode", codec: "h264" }, "cannot be kept in h264"],
    [{ type: "transcode", format: "avi" }, "cannot be kept in avi"],
    [{ type: "compress", preset: "fast" }, "cannot be kept in h264"],
    [{ type: "package", segment_type: "ts" }, "HDR only in fmp4"],
  ]) {
    const { message } = await kerf.refusal("POST", "/jobs", {
      file_id: file.id,
      operations: [{ ...operation, hdr: "keep" }],
    });
    expect(message).toContain(reason);
  }
  const { job, path } = await kerf.run(file, [
    KEEP,
    { type: "package", hdr: "keep", speed: "ultrafast" },
    { type: "thumbnail" },
  ]);
  expect((await inspect(path)).video).toMatchObject({ codec_name: "h264", pix_fmt: "yuv420p" });
  const { variants } = await readMaster(job.outputs.find(({ type }) => type === "hls").download_url);
  expect(variants.map((variant) => variant["VIDEO-RANGE"])).toEqual([undefined]);
});

describe.skipIf(LACKS_ZSCALE)("with hdr set to keep", () => {
  test("a mastering display with an impossible peak is left out", async () => {
    const { path } = await kerf.run(await hdr10Clip(undefined, 0.2, 0.1), [{ type: "resize", width: 160 }, KEEP]);
    expect(await masteringOf(path)).toEqual({ max_content: 950, max_average: 240 });
  });

  test.each([
    ["hevc", "mp4", KEEP],
    ["av1", "webm", { ...KEEP, format: "webm" }],
    ["hevc", "mkv", { type: "compress", hdr: "keep", format: "mkv" }],
  ])("HDR10 becomes %s in %s, with its tags, mastering data and picture", async (codec, _, operation) => {
    const source = await hdr10Clip();
    const { path, method, warnings } = await kerf.run(source, operation);
    expect((await inspect(path)).video).toMatchObject({ codec_name: codec, ...hdrTags(PQ) });
    expect(await masteringOf(path)).toEqual(HDR10_MASTERING);
    expect(await psnrOf(path, source)).toBeGreaterThan(40);
    expect({ method, warnings }).toEqual({ method: "encoded", warnings: [] });
  });

  test("video that needs no encode is copied, and a result's mastering data survives another encode", async () => {
    const source = await hdr10Clip();
    const file = await kerf.upload(source);
    const copied = await kerf.run(file, { type: "transcode", format: "mp4", hdr: "keep" });
    expect(await streamHash(copied.path, "v")).toBe(await streamHash(source, "v"));
    await kerf.run(file, KEEP, { mode: "replace" });
    expect(await masteringOf((await kerf.run(file, [{ type: "trim", start: 0.5 }, KEEP])).path)).toEqual(
      HDR10_MASTERING,
    );
  });

  test("a later step can give HDR up, but not by naming H.264 alone, and images are tone-mapped", async () => {
    const file = await kerf.upload(await hdrClip(HLG));
    const { error } = await kerf.finished(await kerf.submit(file, [KEEP, { type: "transcode", codec: "h264" }]));
    expect(error).toMatchObject({
      error_code: "VIDEO_006",
      message: expect.stringContaining("cannot be kept in h264"),
    });
    const still = { type: "thumbnail", format: "png" };
    const mapped = await kerf.run(file, [KEEP, { type: "transcode", hdr: "tone_map" }, still]);
    expect((await inspect(mapped.path)).video).toMatchObject({ codec_name: "h264", color_transfer: "bt709" });
    const kept = await kerf.run(file, [KEEP, still]);
    expect((await inspect(kept.path)).video).toMatchObject(hdrTags(HLG));
    expect(await cornersAt(kept.paths[1])).toEqual(await cornersAt(mapped.paths[1]));
  });

  test.each([HLG, PQ])(
    "SDR clips, the other kind of HDR, stills, colours and overlays are converted to %s",
    async (transfer) => {
      const own = await hdrClip(transfer);
      const sources = [
        await quadrantClip(320, 180),
        await hdrClip(transfer === PQ ? HLG : PQ),
        await generate("png", quadrants(), "-frames:v 1"),
      ];
      const [sdr, other, still] = await Promise.all(sources.map(async (path) => (await kerf.upload(path)).id));
      const red = `#${Buffer.from(QUADRANTS.topLeft).toString("hex")}`;
      const covering = { scale: 1, position: "center", opacity: 1, duration: 0.4 };
      const compose = {
        type: "compose",
        clips: [
          ...[{ file_id: sdr }, {}, { file_id: other }, { file_id: still }, { color: red }].map((clip) => ({
            ...clip,
            duration: 0.4,
          })),
          { color: "black", duration: 1.2 },
        ],
        overlays: [
          { file_id: still, at: 2, ...covering },
          { file_id: sdr, at: 2.4, ...covering },
          { text: "█", color: red, at: 2.8, ...covering, scale: 0.2 },
        ],
      };
      const { path, warnings } = await kerf.run(own, [compose, { ...KEEP, crf: 10 }]);
      expect((await inspect(path)).video).toMatchObject(hdrTags(transfer));
      expect([warnings, await decodeErrors(path)]).toEqual([["converted_to_hdr", "converted_to_hdr"], ""]);
      const wanted = await cornersAt(own);
      for (const seconds of [0.2, 0.6, 1, 1.4, 2.2, 2.6])
        expect(distance(await cornersAt(path, seconds), wanted), `at ${seconds} s`).toBeLessThan(5);
      for (const seconds of [1.8, 3])
        expect(distance((await frameAt(path, seconds)).at(0.5, 0.5), wanted.topLeft), `at ${seconds} s`).toBeLessThan(
          5,
        );
    },
  );

  test("burned subtitles are drawn at the reference white", async () => {
    const cues = await kerf.upload(await fileOf("srt", "1\n00:00:00,000 --> 00:00:01,000\n█████\n"));
    const source = await hdr10Clip("color=black:size=640x360:rate=25");
    const { path } = await kerf.run(source, [
      { type: "subtitles", subtitle_file_id: cues.id, burn: true },
      { ...KEEP, crf: 10 },
    ]);
    const { boxOf, at, width, height } = await frameAt(path, 0.5);
    const { left, right, top, bottom } = boxOf(([red]) => red > 100);
    // 203 nits are 58% of the PQ signal.
    expect(distance(at((left + right) / 2 / width, (top + bottom) / 2 / height), [148, 148, 148])).toBeLessThan(5);
  });

  test("the picture keeps 10 bits under overlays, text, fades and transitions", async () => {
    const ramp = await hdr10Clip("color=size=320x180:rate=25,format=yuv420p10le,geq=400+X/8:512:512");
    const logo = await kerf.upload(await generate("png", quadrants(), "-frames:v 1"));
    const small = { position: "top-left", scale: 0.2, opacity: 0.5 };
    const compose = {
      type: "compose",
      clips: [{ fit: "blur", fade_in: 0.1 }, { transition: { type: "fade", duration: 0.4 } }],
      overlays: [
        { file_id: logo.id, ...small, fade_in: 0.2 },
        { file_id: (await kerf.upload(ramp)).id, ...small },
        { text: "Hi", at: 0.1, ...small },
      ],
    };
    const { path } = await kerf.run(ramp, [compose, { ...KEEP, crf: 1 }]);
    for (const seconds of [0.4, 0.8])
      expect(distance(await bottomRow(path, seconds), await bottomRow(ramp, 0)), `at ${seconds} s`).toBeLessThan(2);
  });

  test.skipIf(LACKS_VMAF).each([
    ["a quality target", { type: "compress", hdr: "keep", target_vmaf: 90 }],
    ["a later score", { ...KEEP, crf: 35 }],
  ])("%s compares the result and the source after tone mapping both", async (_, operation) => {
    const source = await hdr10Clip();
    const { job, path } = await kerf.run(source, operation);
    expect((await inspect(path)).video).toMatchObject(hdrTags(PQ));
    expect(await masteringOf(path)).toEqual(HDR10_MASTERING);
    const filter = TONE_MAP.join();
    const measured = meanOf(await vmafOfFrames(path, source, { sourceFilter: filter, resultFilter: filter }));
    const { vmaf } = await kerf.get(`/jobs/${job.id}/metrics?wait=120`);
    expect(Math.abs(vmaf - measured)).toBeLessThan(0.3);
    if (operation.target_vmaf) expect(Math.abs(vmaf - operation.target_vmaf)).toBeLessThan(1);
  });

  test("a package has an HDR rendition beside each SDR one, in HLS and in DASH", async () => {
    const source = await hdr10Clip(undefined, 2);
    const variants = [{ resolution: "180p" }, { resolution: "90p", codec: "av1" }];
    const fields = { variants, format: "both", segment_duration: 1, iframe_playlist: true };
    const { job, warnings } = await kerf.run(source, { type: "package", hdr: "keep", ...fields });
    const hls = await checkHls(job.outputs[0].download_url);
    for (const listed of [hls.variants, hls.iframes])
      expect(listed.map((variant) => variant["VIDEO-RANGE"])).toEqual(["SDR", "SDR", "PQ", "PQ"]);
    expect(hls.renditions.map(({ video }) => video)).toMatchObject([
      { codec_name: "h264", height: 180, pix_fmt: "yuv420p", color_transfer: "bt709" },
      { codec_name: "av1", height: 90, pix_fmt: "yuv420p", color_transfer: "bt709" },
      { codec_name: "hevc", height: 180, ...hdrTags(PQ) },
      { codec_name: "av1", height: 90, ...hdrTags(PQ) },
    ]);
    expect(await Promise.all(hls.renditions.map(({ path }) => masteringOf(path)))).toEqual([
      {},
      {},
      HDR10_MASTERING,
      HDR10_MASTERING,
    ]);
    expect(warnings).toEqual(["tone_mapped"]);
    const mpd = await (await fetch(new URL("manifest.mpd", job.outputs[0].download_url))).text();
    const sets = mpd.split("<AdaptationSet").slice(1);
    expect(sets.map((set) => /TransferCharacteristics" value="(\d+)"/.exec(set)?.[1])).toEqual([
      undefined,
      undefined,
      "16",
      "16",
    ]);
  });

  test("an on-demand stream makes HDR segments when they are asked for, and its other files are SDR", async () => {
    const source = await hdr10Clip(undefined, 3);
    const playback = await publishOnDemand(kerf, source, { hdr: "keep", segment_duration: 1 });
    const { variants } = await readMaster(playback.hls_url);
    expect(variants.map((variant) => variant["VIDEO-RANGE"])).toEqual(["SDR", "PQ"]);
    const media = await readMedia(variants[1].url);
    const path = await media.fileWith(media.segments);
    expect((await inspect(path)).video).toMatchObject(hdrTags(PQ));
    expect([await decodeErrors(path), await masteringOf(await media.fileWith(media.segments.slice(2)))]).toEqual([
      "",
      HDR10_MASTERING,
    ]);
    expect(await psnrOf(path, source)).toBeGreaterThan(38);
    expect((await inspect(await kerf.download(playback.mp4_url, "video.mp4"))).video.color_transfer).toBe("bt709");
  });
});
