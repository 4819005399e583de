import { beforeAll, describe, expect, test } from "vitest";
import { requirePackage } from "../../cli/project/paths.ts";
import { BT709, FAST_H264, fileOf, QUADRANTS, quadrantClip } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { corners, distance, frameAt, inspect, subtitleText } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";

const { topLeft: a, topRight: b, bottomLeft: c, bottomRight: d } = QUADRANTS;
const BLACK = [0, 0, 0];
const STILL = { type: "thumbnail", timestamp: 0, format: "png" };
const isLit = (pixel) => Math.max(...pixel) > 60;

let colours;
let black;
beforeAll(async () => {
  colours = await kerf.upload(await quadrantClip(320, 180, 0.2));
  black = await kerf.upload(
    await generate("mp4", "-f lavfi -i color=black:640x360:rate=10:duration=3", FAST_H264, BT709),
  );
});

test.each([
  [{ type: "resize", width: 160 }, "160x90", [a, b, c, d]],
  [{ type: "resize", height: 360 }, "640x360", [a, b, c, d]],
  [{ type: "resize", width: 200, height: 200 }, "200x112", [a, b, c, d]],
  [{ type: "resize", width: 200, height: 200, fit: "pad" }, "200x200", [BLACK, BLACK, BLACK, BLACK]],
  [{ type: "resize", width: 200, height: 200, fit: "cover" }, "200x200", [a, b, c, d]],
  [{ type: "resize", width: 60, height: 200, fit: "stretch" }, "60x200", [a, b, c, d]],
  [{ type: "crop", x: 160, y: 0, width: 160, height: 180 }, "160x180", [b, b, d, d]],
  [{ type: "crop", width: 100, height: 100 }, "100x100", [a, b, c, d]],
  [{ type: "rotate", degrees: 90 }, "180x320", [c, a, d, b]],
  [{ type: "rotate", degrees: -90 }, "180x320", [b, d, a, c]],
  [{ type: "rotate", degrees: 180 }, "320x180", [d, c, b, a]],
  [{ type: "rotate", flip: "vertical" }, "320x180", [c, d, a, b]],
  [{ type: "rotate", degrees: 90, flip: "horizontal" }, "180x320", [a, c, b, d]],
  [
    [
      { type: "rotate", degrees: 90 },
      { type: "crop", x: 0, y: 0, width: 180, height: 160 },
      { type: "resize", width: 90 },
    ],
    "90x80",
    [c, a, c, a],
  ],
])("%j gives %s with each colour in the right corner", async (operations, size, expected) => {
  const { path } = await kerf.run(colours, operations);
  expect(await inspect(path)).toMatchObject({ size, video: { sample_aspect_ratio: "1:1" } });
  expect(distance(corners(await frameAt(path)), expected)).toBeLessThan(10);
});

test("a crop outside the frame is refused with both sizes", async () => {
  const operations = [{ type: "crop", x: 300, y: 0, width: 100, height: 100 }];
  expect((await kerf.refusal("POST", "/jobs", { file_id: colours.id, operations })).message).toMatch(
    /100x100 .* outside the 320x180/,
  );
});

describe("watermark", () => {
  const logo = async (extension = "png") =>
    (await kerf.upload(await generate(extension, "-f lavfi -i color=0xc82828:40x20,format=rgb24 -frames:v 1"))).id;

  test.each([
    [{}, { left: 590, top: 330, right: 630, bottom: 350 }],
    [
      { position: "top-left", padding: 0 },
      { left: 0, top: 0, right: 40, bottom: 20 },
    ],
    [
      { position: "center", scale: 0.5 },
      { left: 160, top: 100, right: 480, bottom: 260 },
    ],
    [
      { position: "top_right", padding: 5000 },
      { left: 0, top: 340, right: 40, bottom: 360 },
    ],
  ])("an image with %j is in its place from the first frame to the last", async (fields, box) => {
    const { path } = await kerf.run(black, { type: "watermark", image_file_id: await logo(), ...fields });
    for (const seconds of [0, 2.9])
      expect(distance((await frameAt(path, seconds)).boxOf(isLit), box)).toBeLessThanOrEqual(1);
  });

  test.each(["png", "jpg", "webp"])("a %s keeps its colour, times the opacity", async (extension) => {
    const mark = { type: "watermark", image_file_id: await logo(extension), position: "center", scale: 0.5 };
    const { paths } = await kerf.run(black, [
      { ...mark, opacity: 0.5 },
      { ...STILL, timestamp: 1.55 },
      mark,
      { type: "trim", start: 1 },
    ]);
    expect(distance((await frameAt(paths[0])).at(0.5, 0.5), a)).toBeLessThan(8);
    expect(distance((await frameAt(paths[1])).at(0.5, 0.5), [100, 20, 20])).toBeLessThan(8);
  });

  test("an image's own transparency is kept", async () => {
    const half = await generate(
      "png",
      "-f lavfi -i color=white:80x40,format=rgba,geq=r=255:g=255:b=255:a='if(lt(X,40),0,255)' -frames:v 1",
    );
    const { path } = await kerf.run(black, {
      type: "watermark",
      image_file_id: (await kerf.upload(half)).id,
      position: "top-left",
      padding: 0,
    });
    expect(
      distance((await frameAt(path)).boxOf(isLit), { left: 40, top: 0, right: 80, bottom: 40 }),
    ).toBeLessThanOrEqual(1);
  });

  const FONT = requirePackage.resolve("dejavu-fonts-ttf/ttf/DejaVuSans.ttf");

  test.each([
    `It's "5:30", 100%`,
    String.raw`C:\new\table \\ \N`,
    "%{pts} %{localtime} [a];b,c='d'",
    "© Éloïse Müller · ñ ß Ж",
  ])("the text %s appears as typed", async (text) => {
    const { paths } = await kerf.run(black, [{ type: "watermark", text, position: "top-left", scale: 0.06 }, STILL]);
    // The reference draws each letter from its own file, so FFmpeg cannot read any of the text as an escape sequence.
    const letters = await Promise.all([...text].map((letter) => fileOf("txt", letter)));
    const draw = (file, x) =>
      `drawtext=fontfile=${FONT}:textfile=${file}:expansion=none:fontsize=22:fontcolor=white:x=${x}:y=10`;
    const apart = letters.map((file, index) => draw(file, 10 + index * 30));
    const ink = async (path) => (await frameAt(path)).data.reduce((sum, level) => sum + (level > 30 ? level : 0), 0);
    const [wide, whole] = await Promise.all(
      [apart.join(), draw(await fileOf("txt", text), 10)].map((filters) =>
        generate("png", "-f lavfi -i color=black:1280x60,format=rgb24 -frames:v 1 -vf", [filters]),
      ),
    );
    expect((await ink(paths[1])) / (await ink(wide))).toBeCloseTo(1, 1);
    expect(distance((await frameAt(paths[1])).boxOf(isLit), (await frameAt(whole)).boxOf(isLit))).toBeLessThanOrEqual(
      2,
    );
  });

  test("long text is made to fit, and letters that no font has are warned of", async () => {
    const long = await kerf.run(black, { type: "watermark", text: "Copyright ".repeat(8), scale: 0.5 });
    const box = (await frameAt(long.path)).boxOf(isLit);
    expect([box.left > 0, box.right - box.left > 400, long.warnings]).toEqual([true, true, []]);
    expect((await kerf.run(black, { type: "watermark", text: "\u0378" })).warnings).toEqual(["glyphs_missing"]);
  });
});

describe("subtitles", () => {
  const CLEAN =
    "1\n00:00:00,500 --> 00:00:01,000\nDéjà vu, “naïve” façade – 5 €\n\n2\n00:00:02,000 --> 00:00:02,500\nGröße: 100%\nl'été\n";
  const CP1252 = { "“": 0x93, "”": 0x94, "–": 0x96, "€": 0x80 };
  const utf16 = (text) => Buffer.from(text, "utf16le");
  const TWINS = {
    "UTF-16": utf16(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`),
    "UTF-16, big-endian": utf16(`\ufeff${CLEAN}`).swap16(),
    "Windows-1252": Buffer.from([...CLEAN].map((letter) => CP1252[letter] ?? letter.charCodeAt(0))),
    "a byte-order mark": `\ufeff${CLEAN}`,
    CRLF: CLEAN.replaceAll("\n", "\r\n"),
    WebVTT: `WEBVTT\n\nNOTE a remark\n\n${CLEAN.replace(/00:(\d\d:\d\d),/g, "$1.")}`,
  };

  async function subtitled(content) {
    const { id } = await kerf.upload(await fileOf("srt", content));
    const operations = [
      { type: "subtitles", subtitle_file_id: id },
      { type: "subtitles", subtitle_file_id: id, burn: true },
      { ...STILL, timestamp: 0.7 },
    ];
    const { paths } = await kerf.run(black, operations);
    return { text: await subtitleText(paths[0]), burned: await frameAt(paths[1]) };
  }

  test.each(Object.keys(TWINS))("a file with %s gives the same result as a clean file", async (name) => {
    const [twin, clean] = await Promise.all([subtitled(TWINS[name]), subtitled(CLEAN)]);
    expect(twin.text).toBe(CLEAN.trim());
    expect(twin.burned.boxOf(isLit).top).toBeGreaterThan(280);
    expect(twin.burned.data.equals(clean.burned.data)).toBe(true);
  });

  test("a track copies the video, and burned cues move with a later trim but not with an earlier one", async () => {
    const subtitles = { type: "subtitles", subtitle_file_id: (await kerf.upload(await fileOf("srt", CLEAN))).id };
    const soft = await kerf.run(black, { ...subtitles, language: "fra" });
    expect([soft.method, (await inspect(soft.path)).subtitles[0].tags.language]).toEqual(["copied", "fra"]);

    const [burn, trim] = [
      { ...subtitles, burn: true },
      { type: "trim", start: 1.8 },
    ];
    const shownAt = async ({ path }) =>
      Promise.all([0.1, 0.3, 0.8].map(async (seconds) => (await frameAt(path, seconds)).boxOf(isLit) !== null));
    expect(await shownAt(await kerf.run(black, [burn, trim]))).toEqual([false, true, false]);
    expect(await shownAt(await kerf.run(black, [trim, burn]))).toEqual([false, false, true]);
  });

  test("a file that is not subtitles is refused by its field", async () => {
    const operations = [{ type: "subtitles", subtitle_file_id: colours.id }];
    expect(await kerf.refusal("POST", "/jobs", { file_id: black.id, operations })).toMatchObject({
      error_code: "VIDEO_005",
      message: expect.stringContaining("subtitle_file_id is a video"),
    });
  });
});
