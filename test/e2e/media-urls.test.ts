import { beforeAll, describe, expect, test } from "vitest";
import { errorOf } from "../support/client.ts";
import {
  BEEP_SECONDS,
  FAST_H264,
  hdrClip,
  numberedClip,
  QUADRANTS,
  quadrantClip,
  testClip,
  tone,
} from "../support/clips.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { eventually } from "../support/eventually.ts";
import { generate, LACKS_ZSCALE } from "../support/ffmpeg.ts";
import { readMaster, readMedia } from "../support/hls.ts";
import {
  beepTimes,
  corners,
  decodeErrors,
  distance,
  frameAt,
  frameNumbers,
  frameTimes,
  inspect,
  samples,
} from "../support/inspect.ts";
import { kerf, launched } from "../support/kerf.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { spyOnFfmpeg } from "../support/spy.ts";

const numbersAt = async (url) => frameNumbers(await fetchFile(url));
const sizeAt = async (url) => (await inspect(await fetchFile(url))).size;
const cornersAt = async (url) => corners(await frameAt(await fetchFile(url)));

/** FFmpeg cannot decode an animated WebP, so Kerf turns it into a video. */
const webpNumbers = async (path) => frameNumbers((await kerf.run(path, { type: "transcode", format: "mp4" })).path);

/** 16 seconds at 30 frames a second, with a keyframe each second. */
let numbered;
beforeAll(async () => {
  numbered = await publishOnDemand(
    kerf,
    await numberedClip({ frames: 480, options: `${FAST_H264} -g 30 -sc_threshold 0` }),
  );
});

describe("a still", () => {
  test.each([
    ["jpg", "mjpeg"],
    ["png", "png"],
    ["webp", "webp"],
    ["avif", "av1"],
  ])("in %s is the frame that is shown at its time", async (format, codec) => {
    const path = await fetchFile(`${numbered.media_url}/thumbnail.${format}?time=2.49`);
    expect(await frameNumbers(path)).toEqual([74]);
    expect(await inspect(path)).toMatchObject({ size: "192x96", video: { codec_name: codec } });
  });

  test.each([
    ["", 240],
    ["time=0", 0],
    ["time=1", 30],
    ["time=0.999", 29],
    ["time=0:07.5", 225],
    ["time=16", 479],
  ])("for ?%s is frame %d", async (query, frame) => {
    expect(await numbersAt(`${numbered.media_url}/thumbnail.jpg?${query}`)).toEqual([frame]);
  });

  test.each([
    ["jpg?width=96", "96x48"],
    ["jpg?height=24", "48x24"],
    ["jpg?width=101", "101x51"],
    ["png?width=101&height=33&fit_mode=crop", "101x33"],
    ["webp?width=101&height=33&fit_mode=pad", "101x33"],
    ["avif?width=101&height=33&fit_mode=stretch", "101x33"],
    ["jpg?width=100&height=100", "100x50"],
    ["jpg?width=400", "400x200"],
    ["jpg?rotate=90&width=48", "48x96"],
  ])("at thumbnail.%s is %s", async (ending, size) => {
    expect(await sizeAt(`${numbered.media_url}/thumbnail.${ending}`)).toBe(size);
  });

  test("is rotated, mirrored, cropped and padded as asked", async () => {
    const { media_url } = await publishOnDemand(kerf, await quadrantClip());
    const { topLeft, topRight, bottomLeft, bottomRight } = QUADRANTS;
    for (const [query, expected] of Object.entries({
      "rotate=90": [bottomLeft, topLeft, bottomRight, topRight],
      "rotate=180": [bottomRight, bottomLeft, topRight, topLeft],
      "rotate=270": [topRight, bottomRight, topLeft, bottomLeft],
      "flip_h=true": [topRight, topLeft, bottomRight, bottomLeft],
      "flip_v=true": [bottomLeft, bottomRight, topLeft, topRight],
      "rotate=90&flip_v=true": [bottomRight, topRight, bottomLeft, topLeft],
      "width=100&height=100&fit_mode=crop": [topLeft, topRight, bottomLeft, bottomRight],
      "width=100&height=300&fit_mode=pad": Array(4).fill([0, 0, 0]),
    }))
      expect(distance(await cornersAt(`${media_url}/thumbnail.png?${query}`), expected), query).toBeLessThan(8);
  });
});

describe("an animation", () => {
  test("is by default the first 5 seconds, 320 pixels wide, at 15 frames a second", async () => {
    const path = await fetchFile(`${numbered.media_url}/animated.gif`);
    expect(await frameNumbers(path)).toEqual(range(0, 75).map((index) => 2 * index));
    expect(await inspect(path)).toMatchObject({ size: "320x160", seconds: expect.closeTo(5, 1) });
  });

  test.each([
    ["gif", frameNumbers],
    ["webp", webpNumbers],
  ])("in %s shows the frames from its start to its end", async (format, numbersIn) => {
    const path = await fetchFile(`${numbered.media_url}/animated.${format}?start=3&end=4&fps=5&height=48`);
    expect(await numbersIn(path)).toEqual([90, 96, 102, 108, 114]);
  });
});

describe("a clip", () => {
  test.each(Object.keys(CUT_SOURCES))("of %s has exactly the frames in its range, in H.264", async (name) => {
    const source = await CUT_SOURCES[name].make();
    const { media_url } = await publishOnDemand(kerf, source);
    const [numbers, times] = await Promise.all([frameNumbers(source), frameTimes(source)]);
    const isInside = (_, index) => times[index] - times[0] >= 1.215 && times[index] - times[0] < 4.415;
    const path = await fetchFile(`${media_url}/clip.mp4?start=1.215&end=4.415`);
    expect(await frameNumbers(path)).toEqual(numbers.filter(isInside));
    expect([(await inspect(path)).video.codec_name, await decodeErrors(path)]).toEqual(["h264", ""]);
  });

  test("copies the frames between its ends, and keeps its audio in sync", async () => {
    const [whole, path] = await Promise.all(
      ["", "start=1.2&end=4.2"].map((query) => fetchFile(`${numbered.media_url}/clip.mp4?${query}`)),
    );
    expect(await frameNumbers(whole)).toEqual(range(0, 480));
    expect((await frameAt(path, 1.49)).data.equals((await frameAt(whole, 2.69)).data)).toBe(true);
    expect(await beepTimes(path)).toEqual(range(0, 6).map((index) => expect.closeTo(0.3 + index * BEEP_SECONDS, 1.7)));
  });

  test("can be resized, and ends with the video", async () => {
    const path = await fetchFile(`${numbered.media_url}/clip.mp4?start=15&end=99&width=96`);
    expect([await frameNumbers(path), (await inspect(path)).size]).toEqual([range(450, 30), "96x48"]);
  });

  test("may be longer than a minute", async () => {
    const { media_url } = await publishOnDemand(kerf, await numberedClip({ frames: 200, rate: "2", audio: "" }));
    expect(await numbersAt(`${media_url}/clip.mp4?start=5&end=95`)).toEqual(range(10, 180));
  });
});

test.each([
  ["m4a", "aac"],
  ["mp3", "mp3"],
])("audio in %s has the sound of its range", async (format, codec) => {
  const path = await fetchFile(`${numbered.media_url}/audio.${format}?start=1.2&end=3.2`);
  const { streams, seconds } = await inspect(path);
  expect([streams.map(({ codec_name }) => codec_name), seconds]).toEqual([[codec], expect.closeTo(2, 0.7)]);
  expect(await beepTimes(path)).toEqual([0.3, 0.8, 1.3, 1.8].map((at) => expect.closeTo(at, 1)));
});

describe("a phone's video", () => {
  test("that is stored on its side is upright in every form", async () => {
    const stored = await numberedClip({ filter: "transpose=cclock", options: `${FAST_H264} -g 30` });
    const { media_url } = await publishOnDemand(
      kerf,
      await generate("mov", "-display_rotation -90 -i", [stored], "-c copy"),
    );
    expect(await numbersAt(`${media_url}/thumbnail.jpg?time=3`)).toEqual([90]);
    expect(await sizeAt(`${media_url}/thumbnail.jpg?width=96`)).toBe("96x48");
    expect(await numbersAt(`${media_url}/animated.gif?start=1&end=2&fps=3`)).toEqual([30, 40, 50]);
    expect(await numbersAt(`${media_url}/clip.mp4?start=0.5&end=3.5`)).toEqual(range(15, 90));
    expect(await numbersAt(`${media_url}/clip.mp4?start=0.5&end=1&width=96`)).toEqual(range(15, 15));
  });

  test.skipIf(LACKS_ZSCALE).each(["arib-std-b67", "smpte2084"])(
    "in HDR (%s) has the right frames and colours",
    async (transfer) => {
      const { media_url } = await publishOnDemand(kerf, await hdrClip(transfer));
      for (const ending of ["thumbnail.jpg", "thumbnail.png", "animated.gif", "clip.mp4?end=0.5"])
        expect(distance(await cornersAt(`${media_url}/${ending}`), QUADRANTS), ending).toBeLessThan(30);

      const tags = `-colorspace bt2020nc -color_primaries bt2020 -color_trc ${transfer}`;
      const options = `-c:v libx265 -preset ultrafast -x265-params log-level=none -pix_fmt yuv420p10le ${tags}`;
      const counting = await publishOnDemand(kerf, await numberedClip({ frames: 90, options }));
      expect(await numbersAt(`${counting.media_url}/thumbnail.jpg?time=2.1`)).toEqual([63]);
      expect(await numbersAt(`${counting.media_url}/animated.gif?start=1&end=2&fps=2`)).toEqual([30, 45]);
      const clip = await fetchFile(`${counting.media_url}/clip.mp4?start=1&end=2`);
      expect(await frameNumbers(clip)).toEqual(range(30, 30));
      expect((await inspect(clip)).video).toMatchObject({ pix_fmt: "yuv420p", color_transfer: "bt709" });
    },
  );
});

describe("what is shown is what was published:", () => {
  test.each([true, false])("with the job's trim and mirroring, when on_demand is %s", async (on_demand) => {
    const before = [{ type: "thumbnail" }, { type: "trim", start: 2, end: 5 }, { type: "rotate", flip: "horizontal" }];
    const { media_url } = await publishOnDemand(kerf, await numberedClip(), { before, on_demand });
    expect(await numbersAt(`${media_url}/thumbnail.jpg?time=1&flip_h=true`)).toEqual([90]);
    expect(await frameNumbers(await fetchFile(`${media_url}/clip.mp4?start=2`), "hflip")).toEqual(range(120, 30));
    expect(await errorOf(await fetch(`${media_url}/thumbnail.jpg?time=4`))).toMatchObject({ status: 400 });
  });

  test("with only the audio track that it chose", async () => {
    const inputs = ["-i", [await testClip({ audio: false })], tone(2), "-f lavfi -i anullsrc=d=2"];
    const source = await generate("mkv", ...inputs, "-map 0 -map 1 -map 2 -c:v copy -c:a aac");
    const { media_url } = await publishOnDemand(kerf, source, { audio_tracks: [2] });
    for (const ending of ["clip.mp4", "audio.m4a"]) {
      const path = await fetchFile(`${media_url}/${ending}`);
      expect((await inspect(path)).streams.filter(({ codec_type }) => codec_type === "audio")).toHaveLength(1);
      expect((await samples(path)).every((level) => level === 0)).toBe(true);
    }
  });

  test("after the file is replaced, and after the old version has expired, until it is published again", async () => {
    const own = await launched({ env: { KERF_VERSION_TTL_SECONDS: "1", KERF_SWEEP_SECONDS: "0.3" } });
    const file = await own.upload(await numberedClip());
    const { media_url } = await publishOnDemand(own, file, { on_demand: false });
    await own.run(file, { type: "trim", start: 4 }, { mode: "replace" });
    expect(await numbersAt(`${media_url}/thumbnail.jpg?time=1`)).toEqual([30]);
    await eventually(async () => expect((await own.get(`/files/${file.id}/versions`)).data).toHaveLength(1));
    expect(await numbersAt(`${media_url}/thumbnail.jpg?time=2`)).toEqual([60]);
    await publishOnDemand(own, file);
    expect(await numbersAt(`${media_url}/thumbnail.jpg?time=1`)).toEqual([150]);
  });
});

test("50 requests at once run FFmpeg once, and a repeat or an equivalent URL does not run it again", async () => {
  const spy = spyOnFfmpeg();
  const { media_url } = await publishOnDemand(await launched({ env: spy.env }), await numberedClip());
  spy.forget();
  const etagAt = async (ending) => {
    const response = await fetch(`${media_url}/${ending}`);
    await response.bytes();
    return response.headers.get("etag");
  };
  const etags = await Promise.all(range(0, 50).map(() => etagAt("thumbnail.jpg?time=4&width=96&rotate=180")));
  for (const ending of [
    "thumbnail.jpeg?rotate=180&height=48&time=4.000",
    "thumbnail.jpg?width=96&height=500&flip_h=true&flip_v=1",
    "thumbnail.jpg?width=96&height=48&fit_mode=crop&rotate=180&flip_h=false&fbclid=abc",
  ])
    etags.push(await etagAt(ending));
  expect([[...new Set(etags)], spy.runs().length]).toEqual([[expect.any(String)], 1]);
});

test("a video that is still being published has stills, and an audio file has only audio", async () => {
  const spy = spyOnFfmpeg('case "$*" in *libwebp_anim*) sleep 600;; esac');
  const own = await launched({ env: spy.env });
  const { file_id } = await own.submit(await numberedClip(), { type: "publish" });
  const { media_url } = await eventually(() => own.get(`/files/${file_id}/playback`));
  expect(await numbersAt(`${media_url}/thumbnail.jpg?time=1`)).toEqual([30]);

  const song = await publishOnDemand(kerf, await generate("flac", tone(2)));
  expect((await inspect(await fetchFile(`${song.media_url}/audio.mp3?end=1`))).seconds).toBeCloseTo(1, 0);
  expect(await errorOf(await fetch(`${song.media_url}/thumbnail.jpg`))).toMatchObject({ error_code: "VIDEO_005" });
});

describe("the HLS URL", () => {
  async function framesOf(url) {
    const media = await readMedia(url);
    return frameNumbers(await media.fileWith(media.segments));
  }

  test.each([
    ["hls_url", ({ hls_url }) => hls_url],
    ["media_url", ({ media_url }) => `${media_url}/master.m3u8`],
  ])("at %s lists only the segments that hold the wanted times", async (_name, urlOf) => {
    const url = `${urlOf(numbered)}?asset_start_time=5&asset_end_time=12`;
    const { variants, media } = await readMaster(url);
    expect(await framesOf(variants[0].url)).toEqual(range(120, 240));
    expect((await readMedia(media[0].url)).seconds).toBeCloseTo(8, 1);
    expect(await (await fetch(url)).text()).toContain("#EXT-X-START:TIME-OFFSET=1,PRECISE=YES");
    expect(await framesOf((await readMaster(`${urlOf(numbered)}?asset_start_time=12`)).variants[0].url)).toEqual(
      range(360, 120),
    );
  });

  test("of a private video or a package leaves out the renditions above max_resolution", async () => {
    const file = await kerf.upload(await testClip({ size: "720x1280", seconds: 1 }));
    const { hls_url } = await publishOnDemand(kerf, file, { public: false });
    const { outputs } = await kerf.finished(await kerf.submit(file, { type: "package" }));
    for (const url of [hls_url, outputs[0].download_url]) {
      const shortSides = async (limit) => {
        const { variants, iframes } = await readMaster(`${url}?max_resolution=${limit}`);
        return [...new Set([...variants, ...iframes].map(({ RESOLUTION }) => Number.parseInt(RESOLUTION, 10)))];
      };
      expect(await Promise.all(["1080p", "540p", "270p"].map(shortSides))).toEqual([
        [720, 480, 360],
        [480, 360],
        [360],
      ]);
    }
  });
});

test.each([
  ["thumbnail.jpg?time=soon", "time"],
  ["thumbnail.jpg?time=-1", "time"],
  ["thumbnail.jpg?time=17", "time"],
  ["thumbnail.jpg?width=0", "width"],
  ["thumbnail.jpg?height=4000", "height"],
  ["thumbnail.jpg?widht=100", "widht"],
  ["thumbnail.jpg?fit_mode=zoom", "fit_mode"],
  ["thumbnail.jpg?rotate=45", "rotate"],
  ["thumbnail.jpg?flip_h=maybe", "flip_h"],
  ["thumbnail.bmp", "format"],
  ["animated.gif?fps=500", "fps"],
  ["animated.gif?start=3&end=2", "end"],
  ["clip.mp4?start=16", "start"],
  ["audio.m4a?end=0", "end"],
  ["audio.m4a?width=100", "width"],
  ["master.m3u8?max_resolution=big", "max_resolution"],
  ["master.m3u8?asset_start_time=99", "asset_start_time"],
  ["master.m3u8?asset_start_time=5&asset_end_time=5", "asset_end_time"],
])("%s is a 400 that names %s", async (ending, field) => {
  expect(await errorOf(await fetch(`${numbered.media_url}/${ending}`))).toMatchObject({
    status: 400,
    details: [{ field }],
  });
});
