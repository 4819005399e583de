import { describe, expect, test } from "vitest";
import { BT709, FAST_H264, fileOf, hdrClip, numberedClip, TO_BT709, testClip } from "../../support/clips.ts";
import { ffprobe, generate, LACKS_ZSCALE } from "../../support/ffmpeg.ts";
import { distance, frameAt, frameNumbers, frameTimes, inspect } from "../../support/inspect.ts";
import { kerf } from "../../support/kerf.ts";
import { box, uint32s, withPixelCrop, withSampleEntryBox } from "../../support/patch-boxes.ts";
import { range } from "../../support/range.ts";
import { downloadHls, ENCODE, HLS, joinBytes, remux, stillAt } from "../../support/tracks.ts";

const sideDataOf = async (path) => {
  const { frames, streams } = await ffprobe(path, "-select_streams v -read_intervals %+#1 -show_frames -show_streams");
  return [...streams, ...frames].flatMap(({ side_data_list = [] }) =>
    side_data_list.map((data) => data.side_data_type),
  );
};

describe("side data", () => {
  async function spherical(extension) {
    const flags = uint32s(0);
    const projection = box("proj", box("prhd", flags, uint32s(0, 0, 0)), box("equi", flags, uint32s(0, 0, 0, 0)));
    const clip = await testClip({ size: "256x128", seconds: 3, options: "-g 15" });
    const path = await withSampleEntryBox(clip, box("sv3d", box("svhd", flags, Buffer.of(0)), projection));
    return kerf.upload(extension === "mp4" ? path : await remux(path, extension));
  }

  test.each(["mp4", "mkv"])(
    "a 360-degree projection in %s is kept by a copy, a cut, an encode and a merge",
    async (extension) => {
      const file = await spherical(extension);
      const methods = [];
      for (const operation of [
        { type: "transcode", format: "mp4" },
        { type: "trim", start: 0.3, duration: 2.5 },
        ENCODE,
        { type: "resize", width: 128, format: "webm" },
        { type: "watermark", text: "360" },
        { type: "merge", file_ids: [file.id] },
      ]) {
        const { path, warnings, method } = await kerf.run(file, operation);
        expect([await sideDataOf(path), warnings], operation.type).toEqual([
          expect.arrayContaining(["Spherical Mapping"]),
          [],
        ]);
        methods.push(method);
      }
      expect(methods.slice(0, 3)).toEqual(["copied", "smart_cut", "encoded"]);
    },
  );

  test("a 3D layout is kept by a copy and an encode, and not by a crop", async () => {
    const file = await kerf.upload(
      await testClip({ extension: "mkv", seconds: 1, options: "-metadata:s:v stereo_mode=top_bottom" }),
    );
    for (const [operation, isKept] of [
      [{ type: "transcode", format: "mp4", for_browsers: false }, true],
      [{ ...ENCODE, format: "mkv" }, true],
      [{ type: "crop", width: 64, height: 64 }, false],
    ]) {
      const { path, warnings } = await kerf.run(file, operation);
      expect([(await sideDataOf(path)).includes("Stereo 3D"), warnings.includes("side_data_dropped")]).toEqual([
        isKept,
        !isKept,
      ]);
    }
  });

  test("a projection that no longer describes the frame, or that the result cannot hold, goes with a warning", async () => {
    const file = await spherical("mkv");
    for (const operation of [
      { type: "crop", width: 64, height: 64 },
      { type: "transcode", format: "avi" },
      stillAt(1),
    ]) {
      const { path, warnings } = await kerf.run(file, operation);
      expect([(await sideDataOf(path)).includes("Spherical Mapping"), warnings]).toEqual([
        false,
        ["side_data_dropped"],
      ]);
    }
    expect((await kerf.run(file, HLS)).warnings).toEqual(["side_data_dropped"]);
  });

  test.skipIf(LACKS_ZSCALE).each(["mp4", "mkv"])(
    "tone-mapped video from %s has no HDR10 side data",
    async (extension) => {
      const mastering =
        "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1):max-cll=1000,400";
      const source = await generate(
        extension,
        "-i",
        [await hdrClip("smpte2084")],
        `-c:v libx265 -preset ultrafast -x265-params log-level=none:${mastering}`,
      );
      const isHdr = async (path) => /Mastering|Content light/.test(await sideDataOf(path));
      const file = await kerf.upload(source);
      expect(await isHdr(source)).toBe(true);
      for (const codec of ["h264", "h265", "av1"]) {
        const { paths } = await kerf.run(file, [{ ...ENCODE, codec, format: extension }, stillAt(0)]);
        expect(await Promise.all(paths.map(isHdr)), codec).toEqual([false, false]);
      }
    },
  );
});

describe("a crop in the container", () => {
  /** Blue inside a magenta border with these margins. */
  function bordered(extension, { left = 0, right = 0, top = 0, bottom = 0 }) {
    const inside = `drawbox=${left}:${top}:${320 - left - right}:${180 - top - bottom}:blue:fill`;
    return generate(
      extension,
      `-f lavfi -i color=magenta:320x180:duration=2,format=rgb24,${inside} -vf ${TO_BT709}`,
      FAST_H264,
      BT709,
      "-g 10 -crf 5",
    );
  }
  async function aperture(margins, turn) {
    const { left, right, top, bottom } = margins;
    const clap = box("clap", uint32s(320 - left - right, 1, 180 - top - bottom, 1, left - right, 2, top - bottom, 2));
    const path = await bordered("mov", margins);
    return withSampleEntryBox(turn ? await remux(path, "mp4", "", turn) : path, clap);
  }
  const pixelCrop = async (margins) => withPixelCrop(await bordered("mkv", margins), margins);
  const OFF_CENTRE = { left: 60, right: 4, top: 8, bottom: 32 };

  test.each([
    ["a centred aperture", () => aperture({ left: 20, right: 20, top: 10, bottom: 10 }), "280x160"],
    ["an aperture off centre", () => aperture(OFF_CENTRE), "256x140"],
    ["an aperture in a rotated file", () => aperture(OFF_CENTRE, "-display_rotation -90"), "140x256"],
    [
      "an aperture in a mirrored and rotated file",
      () => aperture(OFF_CENTRE, "-display_rotation 90 -display_hflip"),
      "140x256",
    ],
    ["PixelCrop at the top and bottom", () => pixelCrop({ top: 24, bottom: 24 }), "320x132"],
    ["PixelCrop on three sides", () => pixelCrop({ left: 40, right: 8, top: 12 }), "272x168"],
  ])("%s is applied by every operation", async (_name, make, size) => {
    const file = await kerf.upload(await make());
    expect(`${file.metadata.width}x${file.metadata.height}`).toBe(size);
    const { paths, warnings } = await kerf.run(file, [
      { type: "trim", start: 0.5 },
      stillAt(1),
      { type: "gif", duration: 0.2 },
    ]);
    const others = [
      (await kerf.run(file, { type: "remove_audio" })).path,
      (await downloadHls((await kerf.run(file, HLS)).job)).video.path,
    ];
    for (const path of [...paths, ...others]) {
      const { width, height, boxOf } = await frameAt(path);
      expect([`${width}x${height}`, boxOf(([red]) => red > 128)]).toEqual([size, null]);
    }
    expect(warnings).toEqual(["crop_applied"]);
  });

  test("a copy that is insisted on keeps the crop, or warns that it could not", async () => {
    const { job, method, warnings } = await kerf.run(await pixelCrop({ top: 24, bottom: 24 }), {
      type: "transcode",
      codec: "copy",
    });
    const { metadata } = await kerf.get(`/files/${job.outputs[0].file_id}`);
    expect([method, warnings]).toEqual(["copied", metadata.height === 132 ? [] : ["side_data_dropped"]]);
  });
});

describe("colour", () => {
  test.each([
    ["libvpx-vp9", "webm"],
    ["libvpx", "mkv"],
  ])("the alpha layer of %s in %s is composited over black, and survives a copy", async (codec, extension) => {
    const half = "format=rgba,geq=r='if(lt(X,W/2),0,220)':g='if(lt(X,W/2),220,0)':b=0:a='if(lt(X,W/2),0,255)'";
    const source = await generate(
      extension,
      `-f lavfi -i color=size=64x64:duration=1,${half} -c:v ${codec} -pix_fmt yuva420p -auto-alt-ref 0`,
    );
    const copy = await kerf.run(source, { type: "transcode", format: "webm" });
    expect(copy.method).toBe("copied");
    for (const input of [source, copy.path]) {
      for (const path of (
        await kerf.run(input, [{ type: "transcode", format: "mp4", for_browsers: false }, stillAt(0.5)])
      ).paths) {
        const { at } = await frameAt(path);
        expect(
          distance(
            [at(0.2, 0.5), at(0.8, 0.5)],
            [
              [0, 0, 0],
              [220, 0, 0],
            ],
          ),
        ).toBeLessThan(15);
      }
    }
  });

  test.skipIf(LACKS_ZSCALE).each([
    ["bt2020", "bt2020nc"],
    ["smpte432", "bt709"],
  ])(
    "SDR with %s primaries is converted to sRGB's in images, and to the first video's in a merge",
    async (primaries, matrix) => {
      const flat = "-f lavfi -i color=0xc8463c:64x64:duration=1,format=gbrp";
      const wide = `-vf zscale=pin=bt709:tin=bt709:min=gbr:rin=full:p=${primaries}:t=bt709:m=${matrix}:r=limited,format=yuv420p`;
      const file = await kerf.upload(await generate("mp4", flat, wide, FAST_H264));
      const images = await kerf.run(file, [stillAt(0.5), { type: "thumbnail", timestamp: 0 }, { type: "gif" }]);
      const merged = await kerf.run(await generate("mp4", flat, `-vf ${TO_BT709}`, FAST_H264, BT709), {
        type: "merge",
        file_ids: [file.id],
      });
      for (const frame of [
        ...(await Promise.all(images.paths.map((path) => frameAt(path)))),
        await frameAt(merged.path, 1.5),
      ])
        expect(distance([frame.at(0.5, 0.5)], [[200, 70, 60]])).toBeLessThan(7);
    },
  );
});

describe("size and rate", () => {
  test.each(["728x90", "60x800"])("a %s banner keeps its size wherever nothing may enlarge it", async (size) => {
    const file = await kerf.upload(await testClip({ size, seconds: 1, audio: false, options: "-crf 5" }));
    for (const operation of [
      { type: "publish" },
      { ...HLS, variants: [{ resolution: "1080p" }, { resolution: "720p" }], enlarge: false },
    ]) {
      const { variants } = await downloadHls((await kerf.run(file, operation)).job);
      expect(variants.map(({ RESOLUTION }) => RESOLUTION)).toEqual([size]);
    }
    for (const operation of [
      { type: "compress", preset: "fast" },
      { ...ENCODE, enlarge: false },
    ])
      expect((await inspect((await kerf.run(file, { ...operation, resolution: "1080p" })).path)).size).toBe(size);
  });

  test.each([
    [240, 60],
    [100, 50],
  ])("%d fps is streamed at %d, and lasts as long", async (rate, streamed) => {
    const { job, warnings } = await kerf.run(await numberedClip({ frames: rate, rate: `${rate}` }), HLS);
    const { video } = await downloadHls(job);
    const steps = (await frameNumbers(video.path)).map((number) => Math.floor(number / (rate / streamed)));
    expect([Number(video["FRAME-RATE"]), steps, warnings]).toEqual([
      streamed,
      range(0, streamed),
      ["frame_rate_reduced"],
    ]);
  });

  test.each([
    ["webm", "ivf", "-c:v libvpx -deadline realtime"],
    ["mp4", "ts", FAST_H264],
  ])(
    "a video in %s that grows is encoded at its largest size, with every frame filling it",
    async (extension, _raw, codec) => {
      const part = (size, seconds) =>
        generate(extension === "webm" ? "webm" : "ts", `-f lavfi -i color=white:${size}:duration=${seconds}`, codec);
      const parts = [await part("160x90", 1), await part("480x270", 2)];
      const list = await fileOf("txt", parts.map((path) => `file ${path}\n`).join(""));
      const source =
        extension === "webm"
          ? await generate("webm", "-f concat -safe 0 -i", [list], "-c copy")
          : await remux(await joinBytes("ts", parts), "mp4");
      const { paths } = await kerf.run(source, [ENCODE, stillAt(0.5)]);
      for (const { width, height, boxOf } of [
        await frameAt(paths[0], 0.5),
        await frameAt(paths[0], 2),
        await frameAt(paths[1]),
      ])
        expect([width, height, boxOf(([level]) => level < 200)]).toEqual([480, 270, null]);
      expect(await frameTimes(paths[0])).toHaveLength(75);
    },
  );

  test.each([
    ["mpg", "telecine=pattern=23,setfield=tff", "-c:v mpeg2video -q:v 2 -flags +ildct+ilme -bf 2", 0],
    ["mkv", "telecine=first_field=bottom:pattern=32,setfield=bff", `${FAST_H264} -crf 12 -flags +ildct+ilme -g 30`, 0],
  ])("film with pulldown in %s (%s) gets its film frames back, once each", async (extension, filter, options) => {
    const film = await numberedClip({ frames: 96, rate: "24000/1001", options: `${FAST_H264} -crf 1`, audio: "" });
    const file = await kerf.upload(await generate(extension, "-i", [film], `-vf ${filter}`, options));
    const { path, warnings } = await kerf.run(file, ENCODE);
    const hls = await downloadHls((await kerf.run(file, HLS)).job);
    for (const result of [path, hls.video.path]) expect(await frameNumbers(result)).toEqual(range(0, 96));
    expect([(await inspect(path)).video.r_frame_rate, hls.video["FRAME-RATE"], warnings]).toEqual([
      "24000/1001",
      "23.976",
      ["pulldown_removed"],
    ]);
    const trimmed = await frameNumbers((await kerf.run(file, { type: "trim", start: 1.7, duration: 2 })).path);
    expect([trimmed, Math.abs(trimmed[0] - 41) <= 1]).toEqual([range(trimmed[0], 48), true]);
  });

  test("interlaced NTSC video that is not film keeps its frame rate", async () => {
    const fields = await numberedClip({ frames: 120, rate: "60000/1001", options: `${FAST_H264} -crf 1`, audio: "" });
    const { path, warnings } = await kerf.run(
      await generate("mpg", "-i", [fields], "-vf interlace -c:v mpeg2video -q:v 2 -flags +ildct+ilme"),
      ENCODE,
    );
    expect([(await frameTimes(path)).length, warnings]).toEqual([60, ["deinterlaced"]]);
  });

  test("AV1 takes a variable-rate WebM whose header suggests 1000 fps", async () => {
    const uneven = "settb=1/1000,setpts='N*33+mod(N*7,13)'";
    const source = await numberedClip({
      extension: "webm",
      frames: 30,
      filter: uneven,
      audio: "",
      options: "-c:v libvpx -deadline realtime -b:v 1M -enc_time_base 1/1000 -live 1",
    });
    const { path } = await kerf.run(source, { ...ENCODE, codec: "av1" });
    expect([await frameNumbers(path), distance(await frameTimes(path), await frameTimes(source)) < 0.002]).toEqual([
      range(0, 30),
      true,
    ]);
  });
});
