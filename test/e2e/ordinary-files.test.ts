import { readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { parse } from "content-disposition";
import { describe, expect, test } from "vitest";
import { detectCapabilities, readVersion } from "../../container/ffmpeg/capabilities.ts";
import { localFile } from "../../container/io/media-file.ts";
import { openAt } from "../../container/plan/command/input.ts";
import { probe } from "../../container/probe/probe.ts";
import {
  BEEP_SECONDS,
  BT709,
  FAST_H264,
  fileOf,
  hdrClip,
  numberedClip,
  QUADRANTS,
  quadrantClip,
  quadrants,
  TO_BT709,
  testClip,
  tone,
} from "../support/clips.ts";
import { FFMPEG_PATH, FFPROBE_PATH, ffmpeg, generate, KERF_BINARIES, LACKS_ZSCALE } from "../support/ffmpeg.ts";
import {
  beepTimes,
  corners,
  decodeErrors,
  distance,
  frameAt,
  frameNumbers,
  frameTimes,
  inspect,
  peakOf,
  samples,
  streamHash,
  subtitleText,
} from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { range } from "../support/range.ts";

const ENCODE = { type: "transcode", codec: "h264", format: "mp4", speed: "veryfast" };
const TO_MP4 = { type: "transcode", format: "mp4" };
const STILL = { type: "thumbnail", timestamp: 0, format: "png" };
const remux = (path, extension, before = "", after = "") => generate(extension, before, "-i", [path], "-c copy", after);
const rotationOf = ({ video }) => video.side_data_list?.find((data) => "rotation" in data)?.rotation ?? 0;
const patched = async (path, change) => fileOf("mp4", change(await readFile(path)));

/** Encodes a source and takes a thumbnail of it, and checks the colours of both. */
async function expectColours(source, colours = QUADRANTS, tolerance = 8) {
  const result = await kerf.run(source, [STILL, ENCODE]);
  for (const path of result.paths)
    expect(distance(corners(await frameAt(path)), colours), path).toBeLessThanOrEqual(tolerance);
  return { ...result, ...(await inspect(result.path)) };
}

describe("orientation", () => {
  const { topLeft: a, topRight: b, bottomLeft: c, bottomRight: d } = QUADRANTS;
  test.each([
    ["-display_rotation -90", 90, "180x320", [c, a, d, b]],
    ["-display_rotation 90", 270, "180x320", [b, d, a, c]],
    ["-display_rotation 180", 180, "320x180", [d, c, b, a]],
    ["-display_hflip", 0, "320x180", [b, a, d, c]],
    ["-display_rotation -90 -display_hflip", expect.any(Number), "180x320", [a, c, b, d]],
  ])("%s comes out upright, at its displayed size, with no rotation left", async (matrix, rotation, size, colours) => {
    const file = await kerf.upload(await remux(await quadrantClip(), "mp4", matrix));
    expect([`${file.metadata.width}x${file.metadata.height}`, file.metadata.rotation]).toEqual([size, rotation]);
    const result = await expectColours(file, colours);
    expect([result.size, rotationOf(result)]).toEqual([size, 0]);
  });

  test("sizes and crops count from the displayed frame, and a copy keeps the display matrix", async () => {
    const file = await kerf.upload(await remux(await quadrantClip(), "mp4", "-display_rotation -90"));
    expect((await inspect((await kerf.run(file, { type: "resize", width: 90 })).path)).size).toBe("90x160");
    const cropped = await kerf.run(file, { type: "crop", x: 0, y: 200, width: 80, height: 100 });
    expect(distance(corners(await frameAt(cropped.path)), [d, d, d, d])).toBeLessThan(8);
    expect(rotationOf(await inspect((await kerf.run(file, { type: "remove_audio" })).path))).toBe(-90);
  });
});

describe("HDR", () => {
  /** Turns the sample entry's last box into a Dolby Vision configuration of the same length. */
  const withDolbyVision = (path, profile) =>
    patched(path, (bytes) => {
      const at = bytes.lastIndexOf("btrt");
      bytes.write("dvvC", at);
      bytes.set([1, 0, profile << 1, 0x25, profile === 8 ? 0x40 : 0, 0, 0, 0, 0, 0, 0, 0], at + 4);
      return bytes;
    });

  test.skipIf(LACKS_ZSCALE).each([
    ["HLG", () => hdrClip("arib-std-b67"), { hdr: "hlg" }],
    ["PQ", () => hdrClip("smpte2084"), { hdr: "pq" }],
    [
      "Dolby Vision 8.4",
      async () => withDolbyVision(await hdrClip("arib-std-b67"), 8),
      { hdr: "hlg", dolby_vision_profile: 8 },
    ],
  ])(
    "%s is tone-mapped back to the colours it was made from, in video, stills and GIFs",
    async (_name, make, metadata) => {
      const file = await kerf.upload(await make());
      expect(file.metadata).toMatchObject(metadata);
      const { video, warnings } = await expectColours(file, QUADRANTS, 20);
      expect(video).toMatchObject({
        pix_fmt: "yuv420p",
        color_space: "bt709",
        color_primaries: "bt709",
        color_transfer: "bt709",
      });
      expect(warnings).toEqual(["tone_mapped"]);
      const animations = await kerf.run(file, [{ type: "gif" }, { type: "preview" }]);
      expect(distance(corners(await frameAt(animations.path)), QUADRANTS)).toBeLessThanOrEqual(20);
      expect(animations.warnings).toEqual(["tone_mapped"]);
    },
  );

  test("Dolby Vision profile 5 is refused by name", async () => {
    const file = await kerf.upload(await withDolbyVision(await hdrClip("smpte2084"), 5));
    const refusal = { error_code: "VIDEO_006", message: expect.stringContaining("Dolby Vision profile 5") };
    expect(await kerf.refusal("POST", "/jobs", { file_id: file.id, operations: [STILL] })).toMatchObject(refusal);
    expect((await kerf.finished(await kerf.submit(file, TO_MP4))).error).toMatchObject(refusal);
  });
});

describe("pixels", () => {
  test.each(["yuv420p10le", "yuv422p", "yuv444p"])(
    "%s becomes 8-bit 4:2:0, and is never copied into a file for browsers",
    async (format) => {
      const file = await kerf.upload(
        await generate("mkv", quadrants(), `-vf ${TO_BT709}`, FAST_H264, `-pix_fmt ${format}`, BT709),
      );
      await expectColours(file);
      const { path, method, warnings } = await kerf.run(file, TO_MP4);
      expect([method, (await inspect(path)).video.pix_fmt, warnings]).toEqual([
        "encoded",
        "yuv420p",
        ["pixel_format_converted"],
      ]);
    },
  );

  test("what is transparent becomes black", async () => {
    const clear = "format=rgba,geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a='if(lt(X,W/2),0,255)'";
    const { video } = await expectColours(await generate("mov", quadrants(64, 64, 0.2), `-vf ${clear} -c:v qtrle`), {
      ...QUADRANTS,
      topLeft: [0, 0, 0],
      bottomLeft: [0, 0, 0],
    });
    expect(video.pix_fmt).toBe("yuv420p");
  });

  test("full-range levels become limited range, and are tagged so", async () => {
    const full =
      "-vf scale=out_color_matrix=bt709:out_range=pc,format=yuv420p -c:v libx264 -colorspace bt709 -color_range pc";
    const { video, warnings } = await expectColours(await generate("mp4", quadrants(), full));
    expect([video.pix_fmt, video.color_range, warnings]).toEqual(["yuv420p", "tv", ["range_converted"]]);
  });

  test.each([
    ["h264", "libx264"],
    ["hevc", "libx265 -x265-params log-level=none"],
  ])("reserved colour tags in %s are replaced", async (codec, encoder) => {
    const clip = await generate(
      "mp4",
      quadrants(1280, 720, 0.2),
      `-vf ${TO_BT709} -pix_fmt yuv420p -preset ultrafast -c:v ${encoder}`,
    );
    const reserved = `-bsf:v ${codec}_metadata=matrix_coefficients=3:colour_primaries=3:transfer_characteristics=3`;
    const { video, warnings } = await expectColours(await remux(clip, "mp4", "", reserved));
    expect([video.color_space, video.color_transfer]).toEqual(["bt709", "bt709"]);
    // From version 8 FFmpeg itself reads a reserved tag as a missing one, so Kerf has nothing to report.
    expect(warnings).toEqual(
      (await readVersion(KERF_BINARIES.FFMPEG_PATH)).majorVersion < 8 ? ["colour_tags_replaced"] : [],
    );
  });

  test("missing colour tags are read as players read them, and survive a resize below HD", async () => {
    const untagged = await generate(
      "mp4",
      quadrants(1280, 720, 0.2),
      `-vf ${TO_BT709},setparams=colorspace=unknown`,
      FAST_H264,
    );
    const { path } = await kerf.run(untagged, { type: "resize", width: 320 });
    expect(distance(corners(await frameAt(path)), QUADRANTS)).toBeLessThan(8);
    await expectColours(await generate("mp4", quadrants(), FAST_H264));
  });

  test("4:4:4 from an old x264 is declared to the decoder, which cannot detect it after a seek", async () => {
    const bytes = await readFile(await testClip({ seconds: 0.2, options: "-pix_fmt yuv444p" }));
    bytes.write("142", bytes.indexOf("x264 - core ") + 12);
    const tools = { ...(await detectCapabilities(FFMPEG_PATH)), ffmpeg: FFMPEG_PATH, ffprobe: FFPROBE_PATH };
    const url = await fileOf("mp4", bytes);
    const info = await probe({ tools, folder: dirname(url) }, localFile(url));
    expect(openAt({ url, info }, 0.1).join(" ")).toContain("-x264_build:0 142");
  });

  test("a few reordered frames stamped as an iPhone stamps them keep their times in a copy", async () => {
    const options = "-frames:v 5 -x264-params bframes=3:b-adapt=0 -movflags +negative_cts_offsets";
    const source = await testClip({ extension: "mov", audio: false, options });
    const { path, method } = await kerf.run(source, { type: "transcode", format: "mp4" });
    expect([method, (await frameTimes(path)).map((time) => Math.round(time * 30))]).toEqual([
      "copied",
      [0, 1, 2, 3, 4],
    ]);
  });

  test("odd sizes become even, before or after fitting", async () => {
    const file = await kerf.upload(
      await generate("webm", quadrants(321, 181, 0.2), "-pix_fmt yuv420p -deadline realtime -crf 10"),
    );
    expect(file.metadata).toMatchObject({ width: 321, height: 181 });
    expect(await expectColours(file)).toMatchObject({ size: "320x180", warnings: ["size_made_even"] });
    for (const [operation, size] of [
      [{ type: "resize", width: 201 }, "200x112"],
      [{ type: "resize", width: 99, height: 99, fit: "pad" }, "98x98"],
      [{ type: "crop", x: 1, y: 1, width: 101, height: 51 }, "100x50"],
      [{ type: "rotate", degrees: 90 }, "180x320"],
    ]) {
      expect((await inspect((await kerf.run(file, { ...operation, format: "mp4" })).path)).size).toBe(size);
    }
  });

  test.each([
    ["2", "640x180", ["pixels_squared"]],
    ["201/200", "320x180", []],
  ])("a sample aspect ratio of %s gives %s with square pixels", async (shape, size, warnings) => {
    const source = await generate("mp4", quadrants(), `-vf ${TO_BT709},setsar=${shape}:max=1000`, FAST_H264, BT709);
    const result = await expectColours(source);
    expect(result).toMatchObject({ size, warnings, video: { sample_aspect_ratio: "1:1" } });
    expect((await inspect(result.paths[1])).size).toBe(size);
  });

  test("interlaced video is deinterlaced before scaling, and only then", async () => {
    const bar =
      "-f lavfi -i color=black:320x240:rate=50:duration=1[b];color=white:20x240:rate=50:duration=1[w];[b][w]overlay=x='mod(n*40,280)'";
    const combed = await generate("mp4", bar, "-vf interlace=lowpass=0 -flags +ildct+ilme", FAST_H264);
    const halfSize = { type: "resize", width: 160 };
    const result = await kerf.run(combed, halfSize);
    // If the frame were scaled before deinterlacing, the bars of the two fields would blend into two grey bars.
    const { boxOf } = await frameAt(result.path, 0.2);
    const lit = boxOf(([level]) => level > 70);
    expect(lit.right - lit.left).toBeLessThan(14);
    expect(boxOf(([level]) => level > 220)).not.toBeNull();
    expect([
      result.warnings,
      (await inspect(result.path)).video.field_order,
      (await frameTimes(result.path)).length,
    ]).toEqual([["deinterlaced"], "progressive", 25]);
    expect((await kerf.run(await generate("mp4", bar, FAST_H264), halfSize)).warnings).toEqual([]);
  });

  test.each(["ts", "mp4", "mkv"])(
    "a video whose frame size changes mid-stream in %s is encoded at one size, and never copied",
    async (extension) => {
      const part = (width, height) => generate("ts", quadrants(width, height), `-vf ${TO_BT709}`, FAST_H264, BT709);
      const joined = await fileOf(
        "ts",
        Buffer.concat(await Promise.all([await part(320, 180), await part(120, 120)].map((path) => readFile(path)))),
      );
      const file = await kerf.upload(extension === "ts" ? joined : await remux(joined, extension));
      expect(file.metadata.duration_seconds).toBeCloseTo(2, 1);
      const { path, paths, method, warnings } = await kerf.run(file, [
        { type: "transcode", format: "mkv" },
        { ...STILL, timestamp: 1.5 },
      ]);
      expect([method, warnings, (await frameTimes(path)).length]).toEqual(["encoded", ["canvas_fixed"], 50]);
      for (const later of [await frameAt(path, 1.5), await frameAt(paths[1])]) {
        expect([later.width, later.height]).toEqual([320, 180]);
        expect(
          distance(
            [later.at(0.05, 0.2), later.at(0.35, 0.2), later.at(0.65, 0.8)],
            [[0, 0, 0], QUADRANTS.topLeft, QUADRANTS.bottomRight],
          ),
        ).toBeLessThan(10);
      }
    },
  );
});

describe("time", () => {
  // Frames come in pairs a tick apart, with long holds between: the header's rate is in the thousands.
  const BURSTS = "settb=1/57600,setpts='floor(N/2)*28800+mod(N,2)'";

  test.each(["h264", "h265", "av1", "vp9"])(
    "a variable frame rate keeps its duration and its frames in %s, and reports a plausible frame rate",
    async (codec) => {
      const source = await numberedClip({
        frames: 12,
        filter: BURSTS,
        audio: "",
        options: `${FAST_H264} -bf 0 -enc_time_base 1/57600`,
      });
      const file = await kerf.upload(source);
      expect(file.metadata).toMatchObject({ variable_fps: true, frame_count: 12 });
      expect(file.metadata.fps).toBeLessThan(10);
      const { path } = await kerf.run(file, { ...ENCODE, codec });
      expect(await frameNumbers(path)).toEqual(range(0, 12));
      expect((await inspect(path)).seconds).toBeCloseTo(file.metadata.duration_seconds, 1);
      expect(distance(await frameTimes(path), await frameTimes(source))).toBeLessThan(0.001);
    },
  );

  test("a browser's recording with no duration or index gets one from its packets, and a result that seeks", async () => {
    const { stdout } = await ffmpeg(
      "-i",
      [await numberedClip({ frames: 90 })],
      "-c:v libvpx -deadline realtime -g 30 -c:a libopus -live 1 -f webm -",
    );
    const source = await fileOf("webm", stdout);
    expect((await inspect(source)).format.duration).toBeUndefined();
    const file = await kerf.upload(source);
    expect(file.metadata.duration_seconds).toBeCloseTo(3, 1);
    const { path, paths, method } = await kerf.run(file, [
      { type: "transcode", format: "webm" },
      { ...STILL, timestamp: 2.5 },
    ]);
    expect([method, await frameNumbers(paths[1])]).toEqual(["copied", [75]]);
    expect((await inspect(path)).seconds).toBeCloseTo(3, 1);
    const CUES = Buffer.from([0x1c, 0x53, 0xbb, 0x6b]);
    expect([stdout.includes(CUES), (await readFile(path)).includes(CUES)]).toEqual([false, true]);
  });

  const GOP = `${FAST_H264} -g 60`;
  test.each([
    [
      "an edit list that hides its first frames",
      async () => remux(await numberedClip({ frames: 120, options: GOP }), "mp4", "-ss 0.5"),
      15,
    ],
    [
      "timestamps from 10 s",
      async () => remux(await numberedClip({ frames: 120 }), "mp4", "", "-output_ts_offset 10"),
      0,
    ],
    ["a transport stream", () => numberedClip({ extension: "ts", frames: 120, options: GOP }), 0],
    [
      "a program stream",
      () =>
        numberedClip({
          extension: "mpg",
          frames: 120,
          options: "-c:v mpeg2video -q:v 1 -qmin 1 -bf 2 -packetsize 256",
          audio: "-c:a mp2",
        }),
      0,
    ],
    [
      "audio that starts late",
      () => numberedClip({ extension: "mkv", frames: 120, audio: "-c:a aac -af atrim=start=0.75" }),
      0,
    ],
    [
      "audio that starts early",
      () => numberedClip({ extension: "mkv", frames: 120, filter: "trim=start_frame=21" }),
      21,
    ],
  ])("%s starts at the first shown frame, in sync, and times count from there", async (_name, make, first) => {
    const file = await kerf.upload(await make());
    expect(file.metadata.frame_count).toBe(120 - first);
    for (const [operation, from, count] of [
      [ENCODE, first, 120 - first],
      [{ type: "transcode", format: "mov" }, first, 120 - first],
      [{ type: "trim", start: 1.1, duration: 1.5, format: "mp4" }, first + 33, 45],
    ]) {
      const { path } = await kerf.run(file, operation);
      expect([(await frameTimes(path))[0], await frameNumbers(path)]).toEqual([0, range(from, count)]);
      const beeps = (await beepTimes(path)).map((seconds) => (seconds + from / 30) / BEEP_SECONDS);
      expect(beeps.length).toBeGreaterThan(1);
      expect(distance(beeps, beeps.map(Math.round)) * BEEP_SECONDS).toBeLessThan(1 / 30);
    }
    expect(await frameNumbers((await kerf.run(file, { ...STILL, timestamp: 2 })).path)).toEqual([first + 60]);
  });

  test("a video shorter than the thumbnail's time gives its last frame, with a warning", async () => {
    const { path, warnings } = await kerf.run(await numberedClip({ frames: 4 }), { ...STILL, timestamp: "00:00:01" });
    expect([await frameNumbers(path), warnings]).toEqual([[3], ["time_clamped"]]);
  });
});

describe("tracks", () => {
  test("the real video and a decodable audio track are chosen by their content, with a warning for the others", async () => {
    const inputs = [
      "-f lavfi -i color=gray:1280x720:duration=0.04",
      quadrants(),
      "-f lavfi -i anullsrc=duration=1",
      tone(1),
    ];
    const clip = await generate(
      "mov",
      ...inputs,
      "-map 0 -map 1 -map 2 -map 3",
      FAST_H264,
      "-c:a:0 alac -c:a:1 aac -timecode 00:00:00:00",
    );
    const spatial = await patched(clip, (bytes) =>
      Buffer.from(bytes.toString("latin1").replaceAll("alac", "apac"), "latin1"),
    );
    const { path, job, streams } = await expectColours(spatial);
    expect(streams.map((stream) => stream.codec_name)).toEqual(["h264", "aac"]);
    expect(peakOf(await samples(path))).toBeGreaterThan(0.1);
    const dropped = job.warnings.map(({ code, message }) => `${code} ${/\((?:apple_)?(\w+)\)/.exec(message)[1]}`);
    expect(new Set(dropped)).toEqual(new Set(["track_dropped h264", "track_dropped apac", "track_dropped tmcd"]));
  });

  test("an empty video track is skipped", async () => {
    const empty = "-map 0 -map 1 -bsf:v:0 noise=drop=1";
    const source = await generate("mkv", "-f lavfi -i color=gray:640x360:duration=1", quadrants(), FAST_H264, empty);
    expect((await expectColours(source)).size).toBe("320x180");
  });

  test.each(["mp3", "m4a"])("cover art in %s is not a video stream", async (extension) => {
    const song = await generate(
      extension,
      tone(1),
      "-f lavfi -i color=red:64x64:duration=0.04 -map 0 -map 1 -c:v mjpeg -disposition:v attached_pic",
    );
    const file = await kerf.upload(song);
    expect(file.metadata).toMatchObject({
      kind: "audio",
      width: null,
      streams: [{ type: "audio" }, { type: "cover_art" }],
    });
    expect(
      (await kerf.refusal("POST", "/jobs", { file_id: file.id, operations: [{ type: "resize", width: 32 }] }))
        .error_code,
    ).toBe("VIDEO_005");
    const { path, job } = await kerf.run(file, { type: "trim", start: 0.25, duration: 0.5 });
    expect(job.outputs[0]).toMatchObject({ type: "audio", mime_type: file.mime_type });
    expect(await inspect(path)).toMatchObject({ video: undefined, seconds: expect.closeTo(0.5, 1) });
  });

  test("a video with no audio works wherever that makes sense, and is refused where it does not", async () => {
    const file = await kerf.upload(await testClip({ audio: false }));
    const { path } = await kerf.run(file, [
      { type: "trim", end: 1 },
      { type: "remove_audio" },
      { type: "compress", preset: "fast" },
    ]);
    expect((await inspect(path)).streams).toHaveLength(1);
    for (const type of ["extract_audio", "normalize_audio"]) {
      expect(await kerf.refusal("POST", "/jobs", { file_id: file.id, operations: [{ type }] })).toMatchObject({
        error_code: "VIDEO_005",
        message: expect.stringContaining("audio stream"),
      });
    }
  });

  test.each(["mp3", "m4a", "opus", "flac"])(
    "every channel of 5.1(side) PCM at 96 kHz is audible in %s",
    async (format) => {
      const inTurn = range(0, 6).map(
        (channel) => `between(t,${channel / 2},${channel / 2 + 0.4})*0.5*sin(2*PI*${channel === 3 ? 60 : 440}*t)`,
      );
      const source = await generate(
        "wav",
        `-f lavfi -i aevalsrc='${inTurn.join("|")}':channel_layout=5.1(side):sample_rate=96000:duration=3 -c:a pcm_s24le`,
      );
      const { path } = await kerf.run(source, { type: "extract_audio", format });
      const { audio } = await inspect(path);
      expect([audio.channels, audio.sample_rate]).toEqual([
        format === "mp3" ? 2 : 6,
        format === "flac" ? "96000" : "48000",
      ]);
      const all = await samples(
        path,
        `pan=mono|c0=${range(0, audio.channels)
          .map((channel) => `c${channel}`)
          .join("+")}`,
      );
      for (const channel of range(0, 6))
        expect(peakOf(all.subarray(channel * 4000 + 800, channel * 4000 + 2400)), `channel ${channel}`).toBeGreaterThan(
          0.05,
        );
    },
  );

  test.each([
    ["mp4", "mov_text"],
    ["webm", "webvtt"],
    ["mkv", "subrip"],
  ])("text subtitles are converted for %s, and trimmed with the video", async (format, codec) => {
    const cues = await fileOf(
      "srt",
      "1\n00:00:00,200 --> 00:00:00,400\nGone\n\n2\n00:00:01,200 --> 00:00:01,800\nGrüße\n",
    );
    const source = await generate(
      "mkv",
      "-i",
      [await testClip({ audio: false })],
      "-i",
      [cues],
      "-c copy -metadata:s:s language=ger",
    );
    const { path } = await kerf.run(source, { type: "trim", start: 1, format });
    expect((await inspect(path)).subtitles).toMatchObject([{ codec_name: codec, tags: { language: "ger" } }]);
    expect(await subtitleText(path)).toBe("1\n00:00:00,200 --> 00:00:00,800\nGrüße");
  });

  test("bitmap subtitles are dropped with a warning", async () => {
    // One empty PGS display set: a presentation segment and an end segment.
    const segment = (type, body) => Buffer.from([0x50, 0x47, 0, 0, 0, 0, 0, 0, 0, 0, type, 0, body.length, ...body]);
    const pgs = await fileOf(
      "sup",
      Buffer.concat([segment(0x16, [1, 64, 0, 180, 0x10, 0, 0, 0x80, 0, 0, 0]), segment(0x80, [])]),
    );
    const { path, job } = await kerf.run(
      await generate("mkv", "-i", [await testClip()], "-f sup -i", [pgs], "-map 0 -map 1 -c copy"),
      TO_MP4,
    );
    expect((await inspect(path)).subtitles).toEqual([]);
    expect(job.warnings).toEqual([{ code: "track_dropped", message: expect.stringContaining("pgs") }]);
  });
});

describe("the container", () => {
  test("HEVC in MP4 is tagged hvc1, when copied too", async () => {
    const source = await testClip({ seconds: 0.5, options: "-c:v libx265 -x265-params log-level=none -tag:v hev1" });
    for (const operation of [{ type: "transcode", codec: "copy" }, { type: "remove_audio" }]) {
      const { path } = await kerf.run(source, operation);
      expect([(await inspect(path)).video.codec_tag_string, await streamHash(path, "v")]).toEqual([
        "hvc1",
        await streamHash(source, "v"),
      ]);
    }
    expect((await kerf.run(source, TO_MP4)).job.codec).toBe("h264");
  });

  test.each(["mp4", "mov"])(
    "a result in %s has its index at the front and its video at 0, however it was made",
    async (format) => {
      const file = await kerf.upload(await testClip({ extension: "mkv", seconds: 3, options: "-g 15" }));
      const methods = [];
      for (const operation of [
        { type: "transcode" },
        ENCODE,
        { type: "trim", start: 0.3, end: 2.7 },
        { type: "merge", file_ids: [file.id] },
      ]) {
        const { path, method } = await kerf.run(file, { ...operation, format });
        const bytes = await readFile(path);
        expect(bytes.indexOf("moov")).toBeLessThan(bytes.indexOf("mdat"));
        expect([(await inspect(path)).video.start_time, await decodeErrors(path)]).toEqual(["0.000000", ""]);
        methods.push(method);
      }
      expect(methods).toEqual(["copied", "encoded", "smart_cut", "encoded"]);
    },
  );

  test("location tags are removed unless keep_metadata is set", async () => {
    const file = await kerf.upload(await testClip({ seconds: 0.5, options: "-metadata location=+48.8577+002.2950/" }));
    const removed = await kerf.run(file, [TO_MP4, { type: "extract_audio", format: "m4a" }]);
    for (const path of removed.paths) expect(JSON.stringify(await inspect(path))).not.toContain("48.85");
    expect(removed.warnings).toEqual(["location_removed"]);
    expect(JSON.stringify(await inspect((await kerf.run(file, { ...ENCODE, keep_metadata: true })).path))).toContain(
      "48.85",
    );
  });

  test.each([
    ["-i concat:a|b 100% 'q' \"w\".TXT", "text/plain"],
    ["動画 é.jpg", "application/octet-stream"],
    ["no extension", ""],
  ])("a file named %s is judged by its content, and the name comes back", async (name, type) => {
    const file = await kerf.uploadBytes(await readFile(await testClip({ extension: "mkv", seconds: 0.5 })), name, {
      type,
      wait: 60,
    });
    expect(file).toMatchObject({ filename: name, mime_type: "video/x-matroska", metadata: { format: "mkv" } });
    const [output] = (await kerf.run(file, { type: "resize", width: 64 })).job.outputs;
    const header = (await fetch(output.download_url, { method: "HEAD" })).headers.get("content-disposition");
    expect(parse(header).parameters.filename).toBe(`${name.replace(/\.\w+$/, "")}.mkv`);
  });

  const cutShort = (options) => async () => {
    const bytes = await readFile(await testClip({ seconds: 4, ...options }));
    return bytes.subarray(0, Math.floor(bytes.length * 0.8));
  };
  test.each([
    ["an MP4 cut before its index", cutShort({}), /truncated/],
    ["an MP4 cut after its index", cutShort({ options: "-movflags +faststart" }), /truncated: it should last 4 s/],
    ["a cut MKV", cutShort({ extension: "mkv" }), /truncated/],
    ["a cut AVI", cutShort({ extension: "avi" }), /truncated/],
    ["a cut WAV", async () => (await readFile(await generate("wav", tone(4)))).subarray(0, 200_000), /truncated/],
    ["a cut FLAC", async () => (await readFile(await generate("flac", tone(4)))).subarray(0, 40_000), /truncated/],
    ["text", () => "These are my notes, not a video.\n".repeat(50), /not media: it holds plain text/],
    ["a PDF", () => "%PDF-1.7\n\xff\xfe", /not media: it is a PDF/],
    ["noise", () => Uint8Array.from({ length: 100_000 }, (_, index) => (index * index * 7919) >>> 7), /not media/],
    ["zeros", () => new Uint8Array(100_000), /not media/],
  ])("%s is refused as VIDEO_004, with the reason", async (_name, make, message) => {
    const file = await kerf.uploadBytes(await make(), "video.mp4", { wait: 60 });
    expect(file).toMatchObject({
      status: "failed",
      metadata: null,
      error: { error_code: "VIDEO_004", message: expect.stringMatching(message) },
    });
  });

  test("damage inside a file never gives a silently shorter result", async () => {
    const clip = await testClip({ seconds: 4, audio: false, options: "-movflags +faststart" });
    const job = await kerf.finished(
      await kerf.submit(await patched(clip, (bytes) => bytes.fill(0xff, Math.floor(bytes.length / 2))), ENCODE),
    );
    expect(job.error).toMatchObject({ error_code: "VIDEO_004", message: expect.stringContaining("damaged") });
  });
});
