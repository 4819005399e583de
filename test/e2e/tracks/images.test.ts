import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { describe, expect, test } from "vitest";
import { fileOf } from "../../support/clips.ts";
import { generate } from "../../support/ffmpeg.ts";
import { distance, frameAt, frameTimes, inspect } from "../../support/inspect.ts";
import { kerf } from "../../support/kerf.ts";
import {
  beeping,
  chaptersOf,
  downloadHls,
  ENCODE,
  HLS,
  listen,
  remux,
  srtFile,
  stillAt,
  withTracks,
} from "../../support/tracks.ts";

const COLOURS = {
  red: [255, 0, 0],
  lime: [0, 255, 0],
  blue: [0, 0, 255],
  yellow: [255, 255, 0],
  gray: [128, 128, 128],
  black: [0, 0, 0],
};
const nameOf = (rgb) => Object.keys(COLOURS).find((name) => distance([rgb], [COLOURS[name]]) < 40) ?? `${rgb}`;
const coloursAt = (path, times, x = 0.5, y = 0.5) =>
  Promise.all(times.map(async (time) => nameOf((await frameAt(path, time)).at(x, y))));

/** Shows each colour for half a second. */
function slideshow(extension, names, size, options = "", filter = "null") {
  const inputs = names.map((name) => `-f lavfi -i color=${name}:${size}:rate=10:duration=0.5,format=rgba`);
  return generate(extension, ...inputs, `-filter_complex concat=n=${names.length},fps=2,${filter}`, options);
}

describe("an animated WebP", () => {
  test.each([
    ["lossy, with whole frames", "-c:v libwebp", "null", "red"],
    // This encoder stores only the rectangle that changes.
    [
      "lossless, with partial frames and transparency",
      "-c:v libwebp_anim -lossless 1",
      "pad=iw*2:ih:iw/2:0:0x00000000",
      "black",
    ],
  ])("that is %s is a video", async (_name, codec, filter, edge) => {
    const names = ["red", "lime", "blue", "yellow"];
    const file = await kerf.upload(await slideshow("webp", names, "64x48", codec, filter));
    expect(file.metadata).toMatchObject({ kind: "video", format: "webp", duration_seconds: 2, frame_count: 4 });
    const { paths } = await kerf.run(file, [ENCODE, stillAt(1.2)]);
    expect([await coloursAt(paths[0], [0, 0.5, 1, 1.5]), (await inspect(paths[0])).seconds]).toEqual([names, 2]);
    expect([await coloursAt(paths[1], [0]), await coloursAt(paths[0], [0], 0.1)]).toEqual([["blue"], [edge]]);
    const trimmed = await kerf.run(file, { type: "trim", start: 1.2, duration: 0.6 });
    expect([await coloursAt(trimmed.path, [0, 0.29]), (await inspect(trimmed.path)).seconds]).toEqual([
      ["blue", "yellow"],
      0.6,
    ]);
  });

  test("that is cut short is refused as truncated", async () => {
    const bytes = await readFile(await slideshow("webp", ["red", "blue"], "64x48", "-c:v libwebp"));
    expect((await kerf.uploadBytes(bytes.subarray(0, -20), "a.webp", { wait: 60 })).error.message).toMatch(/truncated/);
  });
});

describe("a watermark", () => {
  const video = (size) => withTracks({ extension: "mp4", seconds: 4, size });
  const markOf = async (path, fields) => ({
    type: "watermark",
    image_file_id: (await kerf.upload(path)).id,
    position: "center",
    ...fields,
  });

  test.each([
    ["gif", "-loop 1"],
    ["webp", "-c:v libwebp_anim"],
    ["apng", ""],
  ])("that is an animated %s loops until the video ends, in time with it", async (extension, options) => {
    const mark = await markOf(await slideshow(extension, ["red", "lime", "blue"], "32x32", options));
    const file = await kerf.upload(await video());
    const { paths } = await kerf.run(file, [mark, stillAt(2.2)]);
    expect(await coloursAt(paths[0], [0, 0.48, 0.52, 1.2, 1.52, 3.2, 3.96])).toEqual([
      "red",
      "red",
      "lime",
      "blue",
      "red",
      "red",
      "lime",
    ]);
    expect([(await frameTimes(paths[0])).length, await coloursAt(paths[1], [0])]).toEqual([100, ["lime"]]);
    const { path } = await kerf.run(file, [
      { type: "merge", file_ids: [file.id] },
      mark,
      { type: "trim", start: 2.6, end: 5 },
    ]);
    expect(await coloursAt(path, [0, 0.6, 1.6, 2.2])).toEqual(["blue", "red", "blue", "red"]);
  });

  const svg = (attributes, content) =>
    fileOf(
      "svg",
      `<?xml version="1.0"?>\n<!-- A logo -->\n<svg xmlns="http://www.w3.org/2000/svg" ${attributes}>${content}</svg>`,
    );

  test.each([
    ['width="40" height="20" viewBox="0 0 4 2"', undefined, 40],
    ['viewBox="0 0 4 2"', 0.5, 160],
  ])("that is an SVG with %s is drawn sharply at its size, with its transparency", async (attributes, scale, width) => {
    const logo = await svg(attributes, '<rect width="2" height="2" fill="red"/>');
    const { boxOf, at } = await frameAt((await kerf.run(await video("320x180"), await markOf(logo, { scale }))).path);
    const [left, top] = [160 - width / 2, 90 - width / 4];
    expect(
      distance([Object.values(boxOf((rgb) => nameOf(rgb) === "red"))], [[left, top, 160, 180 - top]]),
    ).toBeLessThanOrEqual(1);
    expect(nameOf(at(0.53, 0.5))).toBe("gray");
  });

  test("that is an SVG draws its text and embedded images, and follows no reference to a file or a URL", async () => {
    const red = await generate("png", "-f lavfi -i color=red:8x8 -frames:v 1");
    const blue = await readFile(await generate("png", "-f lavfi -i color=blue:8x8 -frames:v 1"), "base64");
    let requests = 0;
    await using server = createServer(async (_request, response) => response.end(++requests && (await readFile(red))));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const url = `http://127.0.0.1:${server.address().port}/red.png`;
    const images = [`data:image/png;base64,${blue}`, red, `file://${red}`, url].map(
      (href, at) => `<image x="${at * 25}" width="25" height="25" href="${href}"/>`,
    );
    const text = '<text y="48" font-family="Helvetica, sans-serif" font-size="22" fill="yellow">HHH</text>';
    const logo = await svg('viewBox="0 0 100 50"', `<style>@import url(${url});</style>${images.join("")}${text}`);
    const { boxOf } = await frameAt((await kerf.run(await video("320x180"), await markOf(logo, { scale: 1 }))).path);
    const shows = (name) => boxOf((rgb) => nameOf(rgb) === name) !== null;
    expect([shows("blue"), shows("yellow"), shows("red"), requests]).toEqual([true, true, false, 0]);
  });

  test("that is a broken SVG is refused at upload, with the cause", async () => {
    const { error } = await kerf.upload(await svg("", "<g>"));
    expect(error).toMatchObject({
      error_code: "VIDEO_004",
      message: expect.stringMatching(/SVG image that cannot be drawn: .*'g'/),
    });
  });
});

describe("a still image with an audio file", () => {
  test.each([
    ["jpg", "101x75", "mp3", "100x74"],
    ["png", "64x96", "m4a", "64x96"],
  ])("in %s at %s, with %s, is a video as long as the audio", async (extension, size, audioExtension, evenSize) => {
    const image = await kerf.upload(
      await generate(extension, `-f lavfi -i color=red:16x16,format=rgb24,scale=${size},setsar=1 -frames:v 1`),
    );
    const audio = await kerf.upload(await generate(audioExtension, beeping(3.3, 440, 2)));
    const add = { type: "add_audio", audio_file_id: audio.id };
    const { path } = await kerf.run(image, add);
    expect(await inspect(path)).toMatchObject({
      size: evenSize,
      seconds: expect.closeTo(3.3, 0.7),
      video: { codec_name: "h264", pix_fmt: "yuv420p" },
    });
    expect([await coloursAt(path, [0, 3.1]), (await listen(path)).beepAt]).toEqual([
      ["red", "red"],
      expect.closeTo(2, 1),
    ]);
    const hls = await downloadHls((await kerf.run(image, [add, { type: "trim", start: 1 }, HLS])).job);
    expect([await coloursAt(hls.video.path, [2]), (await listen(hls.audio[0].path)).beepAt]).toEqual([
      ["red"],
      expect.closeTo(1, 1),
    ]);
  });

  test("takes the audio's chapters, and later operations count time as in any video", async () => {
    const podcast = await remux(
      await withTracks({
        audio: [{ hertz: 440, codec: "flac" }],
        chapters: [
          [0, 2, "A"],
          [2, 4, "B"],
        ],
      }),
      "mka",
      "-vn",
    );
    const [audio, cues] = [await kerf.upload(podcast), await kerf.upload(await srtFile([[2, 3, "Hello"]]))];
    const { paths } = await kerf.run(await generate("png", "-f lavfi -i color=black:320x180 -frames:v 1"), [
      { type: "add_audio", audio_file_id: audio.id },
      { type: "subtitles", subtitle_file_id: cues.id, burn: true },
      { type: "trim", start: 1 },
      stillAt(1.5),
    ]);
    const frames = [await frameAt(paths[0], 0.5), await frameAt(paths[0], 1.5), await frameAt(paths[1])];
    expect(frames.map(({ boxOf }) => boxOf(([level]) => level > 150) !== null)).toEqual([false, true, true]);
    expect(await chaptersOf(paths[0])).toEqual([
      [0, 1, "A"],
      [1, 3, "B"],
    ]);
  });
});
