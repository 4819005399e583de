import { readdirSync, readFileSync } from "node:fs";
import { extname } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import { warningSchema } from "../../container/contract/warnings.ts";
import { fileOf, testClip, tone } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";

const page = readFileSync("docs/operations.md", "utf8");
const examples = [...page.matchAll(/```json\n(.*?)\n```/gs)].map(([, example]) => example);
const typeOf = (example) => JSON.parse(example).type;

const about = (seconds) => expect.closeTo(seconds, 1);
const SOURCE = { extension: ".mp4", video: "h264", size: "640x360", seconds: about(12), audio: "aac" };
const ENCODED = { ...SOURCE, outputs: 1, method: "encoded" };
const COPIED = { ...ENCODED, method: "copied" };

/** What the manual's examples of each operation must give, in the order of the page. */
const RESULTS = {
  transcode: [
    { ...COPIED, extension: ".mkv" },
    { ...ENCODED, extension: ".webm", video: "vp9", size: "320x180", audio: "opus" },
  ],
  compress: [{ ...ENCODED, video: "hevc" }],
  resize: [{ ...ENCODED, size: "300x300" }],
  crop: [{ ...ENCODED, size: "360x360" }],
  rotate: [{ ...ENCODED, size: "360x640" }],
  trim: [{ ...ENCODED, seconds: about(8), method: "smart_cut" }],
  trim_end: [{ ...ENCODED, seconds: about(9.5), method: "smart_cut" }],
  watermark: [ENCODED, ENCODED],
  subtitles: [{ ...COPIED, subtitles: "mov_text" }],
  add_audio: [COPIED, COPIED],
  remove_audio: [{ ...COPIED, audio: undefined }],
  normalize_audio: [COPIED],
  merge: [{ ...ENCODED, seconds: about(14) }],
  cut: [{ ...ENCODED, seconds: about(8.5), method: "smart_cut" }],
  remove_silence: [COPIED],
  speed: [{ ...ENCODED, seconds: about(8) }],
  fade: [ENCODED],
  compose: [{ ...ENCODED, size: "360x640", seconds: about(8.5) }],
  thumbnail: [{ outputs: 3, extension: ".webp", video: "webp", size: "320x180" }],
  gif: [{ outputs: 1, extension: ".gif", video: "gif", size: "320x180", seconds: about(3) }],
  preview: [{ outputs: 1, extension: ".webp", size: "320x180" }],
  storyboard: [{ outputs: 1, extension: ".vtt", subtitles: "webvtt" }],
  extract_audio: [{ outputs: 1, extension: ".mp3", video: undefined, seconds: about(12), audio: "mp3" }],
  transcribe: [{ extension: ".json" }],
  package: [{ ...SOURCE, outputs: 2, extension: ".m3u8" }],
  publish: [{ ...SOURCE, outputs: 15, extension: ".m3u8" }],
};
const results = Object.entries(RESULTS).flatMap(([type, all]) => all.map((expected) => ({ type, expected })));

const ids = {};
beforeAll(async () => {
  const paths = {
    SOURCE_ID: await testClip({ seconds: 12, size: "640x360", options: "-g 60" }),
    OTHER_VIDEO_ID: await testClip({ size: "180x320", rate: 25, audio: false }),
    LOGO_ID: await generate("png", "-f lavfi -i testsrc2=size=120x60 -frames:v 1"),
    AUDIO_ID: await generate("wav", tone(5)),
    SUBTITLES_ID: await fileOf("srt", "1\n00:00:01,000 --> 00:00:02,000\nHello\n"),
  };
  for (const [name, path] of Object.entries(paths)) ids[name] = (await kerf.upload(path)).id;
});

test("the manual has an example of every operation, and names every warning", () => {
  expect(Object.keys(RESULTS)).toEqual(Object.keys(CONTRACTS));
  expect(examples.map(typeOf)).toEqual(results.map(({ type }) => type));
  for (const code of warningSchema.shape.code.options) expect(page).toContain(`\`${code}\``);
});

test.each(examples.map((example, at) => [example, results[at]?.expected]))(
  "the example %s works",
  async (operation, expected) => {
    const { job, path, paths, method } = await kerf.run(
      { id: ids.SOURCE_ID },
      JSON.parse(operation.replace(/[A-Z_]+_ID/g, (name) => ids[name])),
    );
    if (expected.extension === ".json")
      return expect(paths.map((each) => extname(each))).toEqual([".json", ".vtt", ".srt"]);
    const { video, audio, subtitles, seconds } = await inspect(job.playback_url ?? path);
    // FFmpeg 7 cannot read the size of an animated WebP, so that one is taken from the file's record.
    const { width, height } = video?.width ? video : (await kerf.get(`/files/${job.outputs[0].file_id}`)).metadata;
    expect({
      outputs: paths.length,
      extension: extname(path),
      video: video?.codec_name,
      size: `${width}x${height}`,
      seconds,
      audio: audio?.codec_name,
      subtitles: subtitles[0]?.codec_name,
      method,
    }).toMatchObject(expected);
  },
);

const PAGES = ["README.md", ...readdirSync("docs").flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : []))];

test("/llm.txt serves every page, without the comments that mark generated tables", async () => {
  const served = await (await fetch(`${kerf.origin}/llm.txt`)).text();
  const shown = (path) => readFileSync(path, "utf8").replaceAll(/^<!-- table: .+ -->\n\n/gm, "");
  expect(PAGES.filter((path) => !served.includes(shown(path)))).toEqual([]);
  expect(served).not.toMatch(/^<!-- table/m);
});
