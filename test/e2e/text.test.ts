import { readFile } from "node:fs/promises";
import { expect, inject, onTestFinished, test } from "vitest";
import { requirePackage } from "../../cli/project/paths.ts";
import { BT709, FAST_H264, fileOf } from "../support/clips.ts";
import { ffmpeg, generate } from "../support/ffmpeg.ts";
import { distance, frameAt, frameTimes } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { assFile } from "../support/tracks.ts";
import { joinRendition, openStream } from "../support/viewer.ts";

const black = (seconds, filter = "null") =>
  generate(
    "mp4",
    `-f lavfi -i color=black:320x180:rate=30:duration=${seconds} -vf ${filter} -fps_mode vfr`,
    FAST_H264,
    BT709,
  );
const idOf = async (path) => (await kerf.upload(await path)).id;
const isLit = (pixel) => Math.max(...pixel) > 100;
const BOX = { type: "watermark", text: "MMMM", scale: 0.2, position: "center", background: "white" };

/** The level in the centre of each frame. */
const levelsOf = async (path) => [
  ...(await ffmpeg("-i", [path], "-vf crop=16:16,scale=1:1:flags=area,format=gray -fps_mode passthrough -f rawvideo -"))
    .stdout,
];
const litFrames = async (path) => (await levelsOf(path)).flatMap((level, frame) => (level > 128 ? frame : []));
async function drawn(fields) {
  const { path, warnings } = await kerf.run(await black(0.1), { type: "watermark", position: "center", ...fields });
  return { ...(await frameAt(path)), warnings };
}

test("text is on exactly its frames, also after a trim and a change of speed", async () => {
  const [source, timed] = [await black(2), { ...BOX, at: 0.7, duration: 0.6 }];
  expect(await litFrames((await kerf.run(source, timed)).path)).toEqual(range(21, 18));
  const later = [timed, { type: "trim", start: 0.5 }, { type: "speed", factor: 0.5 }];
  expect(await litFrames((await kerf.run(source, later)).path)).toEqual(range(12, 36));
});

test("a timeline's text is on the same frames when it is whole, cut and split", async () => {
  const { type, ...box } = BOX;
  const overlays = [
    { ...box, at: 0.7, duration: 1.6 },
    { ...box, at: 3.5, duration: 1 },
  ];
  const clips = [{}, { speed: 0.5, transition: { duration: 0.4 } }];
  const [source, timeline] = [await black(2), { type: "compose", clips, overlays }];
  const lit = [...range(21, 48), ...range(105, 30)];
  expect(await litFrames((await kerf.run(source, timeline)).path)).toEqual(lit);
  const cut = await kerf.run(source, [timeline, { type: "cut", remove: [[1, 4]] }]);
  expect(await litFrames(cut.path)).toEqual(range(21, 24));
  const splitting = await launch({ flags: ["--encoders", "2"], env: { KERF_PIECE_SECONDS: "0.01" } });
  onTestFinished(() => splitting.stop());
  const { path, job } = await splitting.run(source, timeline);
  expect({ isSplit: job.pieces > 2, lit: await litFrames(path) }).toEqual({ isSplit: true, lit });
});

test("an outline surrounds the letters, and `align` places the shorter line", async () => {
  const { boxOf } = await drawn({ text: "H", scale: 0.5, color: "#0000ff", outline: "#ff0000" });
  const [inner, outer] = [2, 0].map((channel) => boxOf((pixel) => pixel[channel] > 150));
  expect(Math.min(inner.left - outer.left, outer.bottom - inner.bottom)).toBeGreaterThanOrEqual(2);
  const redAt = async (align) =>
    (await drawn({ text: "MMMMMMMM\n🟥", scale: 0.15, align })).boxOf(([red, green]) => red > 150 && green < 90).left;
  const [left, center, right] = await Promise.all(["left", "center", "right"].map(redAt));
  expect(center - left).toBeGreaterThan(50);
  expect(right - center).toBeCloseTo(center - left, -1);
});

test("a fade goes on across segments, and a still has the same level", async () => {
  const before = [{ ...BOX, at: 3, fade_in: 2, fade_out: 0.5 }];
  const playback = await publishOnDemand(kerf, await black(6), { before });
  const levels = await levelsOf(await joinRendition((await openStream(playback.hls_url)).named("v0")));
  const still = await frameAt(await fetchFile(`${playback.media_url}/thumbnail.png?time=4.5`));
  expect([levels[89], levels[165]]).toEqual([0, 255]);
  // The box, and the letters over it, each let through a quarter of what is behind them.
  expect(levels[120]).toBeGreaterThan(levels[118]);
  expect(levels[177]).toBeLessThan(110);
  expect(Math.abs(still.at(0.5, 0.41)[0] - 191)).toBeLessThan(8);
});

test("untimed text and burnt subtitles keep a variable frame rate", async () => {
  const source = await black(2, "select=lt(n\\,20)+not(mod(n\\,7))");
  const burn = { type: "subtitles", burn: true, subtitle_file_id: await idOf(assFile([[0, 1, "Hi"]])) };
  const { path } = await kerf.run(source, [BOX, burn]);
  expect(await frameTimes(path)).toEqual((await frameTimes(source)).map((seconds) => expect.closeTo(seconds, 3)));
});

test("colours are true, emoji have their own, and no script lacks a font", async () => {
  const box = await drawn({ text: "i    i", scale: 0.3, background: "#20c040" });
  expect(distance([box.at(0.5, 0.5)], [[0x20, 0xc0, 0x40]])).toBeLessThan(7);
  const emoji = await drawn({ text: "🟥", scale: 0.5 });
  expect(distance([emoji.at(0.5, 0.5)], [[0xdd, 0x2e, 0x44]])).toBeLessThan(12);
  expect((await drawn({ text: "中文 かな 한글 हिन्दी বাংলা தமிழ் ไทย ہے 👍🏽" })).warnings).toEqual([]);
});

test.each([
  ["Arabic", "سسس", "س\u200cس\u200cس"],
  ["Devanagari", "क्षक्ष", "क्\u200cषक्\u200cष"],
])("%s letters join", async (_, joined, apart) => {
  const widthOf = async (text) => (({ left, right }) => right - left)((await drawn({ text, scale: 0.2 })).boxOf(isLit));
  expect(await widthOf(joined)).toBeLessThan(0.9 * (await widthOf(apart)));
});

test.each(["字".repeat(30), "ภาษาไทย".repeat(8)])("%s wraps without spaces", async (text) => {
  const { left, right, top, bottom } = (await drawn({ text, scale: 0.1 })).boxOf(isLit);
  expect(Math.min(left, 320 - right)).toBeGreaterThanOrEqual(9);
  expect(bottom - top).toBeGreaterThan(30);
});

test("an uploaded font is used, and a file that is no font is refused at once", async () => {
  const path = requirePackage.resolve("dejavu-fonts-ttf/ttf/DejaVuSansMono.ttf");
  const font = await kerf.upload(path);
  expect(font).toMatchObject({ mime_type: "font/ttf", metadata: { kind: "font" } });
  const { left, right } = (await drawn({ text: "iiiiiiiiii", scale: 0.1, font_file_id: font.id })).boxOf(isLit);
  expect(right - left).toBeGreaterThan(100);
  const video = await idOf(black(0.1));
  const refusalWith = async (font_file_id) =>
    JSON.stringify(await kerf.refusal("POST", "/jobs", { file_id: video, operations: [{ ...BOX, font_file_id }] }));
  expect(await refusalWith(video)).toContain("needs a font");
  const half = await fileOf("ttf", (await readFile(path)).subarray(0, 100_000));
  expect(await idOf(half).then(refusalWith, String)).toContain("not a usable font");
});

test("burnt ASS keeps its place, and its karaoke keeps time after a trim", async () => {
  const line = String.raw`{\an7\pos(10,10)\fs80\1c&H0000FF&\2c&H00FF00&\k100}日本{\k100}語`;
  const burn = { type: "subtitles", burn: true, subtitle_file_id: await idOf(assFile([[0, 2, line]])) };
  const { path, warnings } = await kerf.run(await black(2), [burn, { type: "trim", start: 0.7 }]);
  const unsung = async (frame) =>
    (await frameAt(path, (frame - 0.5) / 30)).boxOf(([red, green]) => green > 180 && red < 90);
  expect(await unsung(8)).toMatchObject({ left: expect.closeTo(96, -1), top: expect.closeTo(12, -1) });
  expect({ after: await unsung(9), warnings }).toEqual({ after: null, warnings: [] });
  expect(await frameTimes(path)).toHaveLength(39);
});

test("the preview of text is what a watermark draws, on a transparent frame", async () => {
  const url = `${kerf.origin}/api/v1/files/${await idOf(black(0.1))}/text?text=Hello&scale=0.2`;
  const path = await fetchFile(url, { headers: { authorization: `Bearer ${inject("service").key}` } });
  const alpha = await frameAt(await generate("png", "-i", [path], "-vf alphaextract"));
  const { boxOf } = await drawn({ text: "Hello", scale: 0.2 });
  expect(
    distance(
      alpha.boxOf(([level]) => level > 220),
      boxOf(isLit),
    ),
  ).toBeLessThanOrEqual(1);
});
