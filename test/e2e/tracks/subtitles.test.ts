import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { FAST_H264, fileOf } from "../../support/clips.ts";
import { generate } from "../../support/ffmpeg.ts";
import { frameAt, inspect } from "../../support/inspect.ts";
import { kerf } from "../../support/kerf.ts";
import {
  assFile,
  chaptersOf,
  cuesOf,
  downloadHls,
  ENCODE,
  grey,
  HLS,
  remux,
  srtFile,
  tracksOf,
  vttFile,
  withTracks,
} from "../../support/tracks.ts";

const add = async (path, fields) => ({
  type: "subtitles",
  subtitle_file_id: (await kerf.upload(path)).id,
  language: "eng",
  ...fields,
});
const plain = (size) => withTracks({ extension: "mp4", seconds: 6, size, audio: [{ hertz: 300 }] });
/** The lines on screen at a time, however they are divided into cues. */
const linesAt = (cues, seconds) =>
  cues.filter(([start, end]) => start < seconds && seconds < end).flatMap(([, , text]) => text.split("\n"));

/** Adds a subtitle file in each container, and converts each of those results to HLS. Returns every track's cues. */
async function inEveryFormat(path) {
  const video = await kerf.upload(await plain());
  const all = [];
  for (const format of ["mp4", "mkv", "webm"]) {
    const added = await kerf.run(video, [
      await add(path, { format }),
      { type: "transcode", speed: format === "webm" ? "ultrafast" : undefined },
    ]);
    const { subtitles } = await downloadHls((await kerf.run({ id: added.job.outputs[0].file_id }, HLS)).job);
    all.push(await cuesOf(added.path), await cuesOf(subtitles[0].path));
  }
  return all;
}

describe("a viewer reads the words and no markup", () => {
  test.each([
    [
      "SRT with font and position tags",
      srtFile,
      ['<font color="#ffff00" size=9>The kettle</font> is on.', "{\\an8}Platform nine", "<i>Mind</i> the step."],
      ["The kettle is on.", "Platform nine", "Mind the step."],
    ],
    [
      "WebVTT with classes and voices",
      vttFile,
      ["<c.yellow.bg_blue>One</c>", "<v Ann><b>Two</b>", "Th<00:00:04.900>ree"],
      ["One", "Two", "Three"],
    ],
    ["SRT with angle brackets", srtFile, ["a < b and c > d", "so b > a", "Q&A <3"]],
    [
      "WebVTT with escaped brackets",
      vttFile,
      ["x &lt; i or j &gt; y", "&lt;silence&gt;", "R&amp;D"],
      ["x < i or j > y", "<silence>", "R&D"],
    ],
    [
      "ASS with styles",
      assFile,
      ["{\\i1}Good morning,{\\i0} all", "Two lines\\Nof text", "{\\pos(9,9)\\c&H00FF00&}Green"],
      ["Good morning, all", "Two lines\nof text", "Green"],
    ],
    [
      "ASS with drawings",
      assFile,
      ["{\\p1}m 0 0 l 9 9{\\p0}Open", "Shut{\\p4}m 1 1 l 8 8", "{\\k20}La {\\k30}la"],
      ["Open", "Shut", "La la"],
    ],
    ["right-to-left SRT", srtFile, ["שלום עולם.", "هل أنت بخير؟", "- כן!"]],
  ])("%s", async (_name, write, texts, read = texts) => {
    const timed = (lines) => lines.map((text, at) => [0.5 + 2 * at, 1.5 + 2 * at, text]);
    for (const cues of await inEveryFormat(await write(timed(texts)))) expect(cues).toEqual(timed(read));
  });

  test("an ASS track loses its drawings, with a warning", async () => {
    const path = await assFile([
      [0.5, 2, "{\\p1}m 0 0 l 100 0 100 40{\\p0}"],
      [2.5, 3.5, "The shop is shut."],
    ]);
    const { job, warnings } = await kerf.run(await withTracks({ subtitles: [{ path }] }), HLS);
    expect([await cuesOf((await downloadHls(job)).subtitles[0].path), warnings]).toEqual([
      [[2.5, 3.5, "The shop is shut."]],
      ["subtitle_style_lost"],
    ]);
  });

  test.each([
    [
      srtFile,
      [
        [0.5, 4, "Anna"],
        [2, 3, "Ben"],
        [4.5, 5.5, "Go on"],
      ],
    ],
    [
      vttFile,
      [
        [1, 3, "One"],
        [2, 5, "Two"],
        [2, 4, "Three"],
      ],
    ],
  ])("overlapping cues are each shown for their whole time (%#)", async (write, given) => {
    for (const cues of await inEveryFormat(await write(given)))
      for (let seconds = 0.25; seconds < 6; seconds += 0.5)
        expect(linesAt(cues, seconds).sort()).toEqual(linesAt(given, seconds).sort());
  });
});

describe("burned subtitles", () => {
  async function burned(text) {
    const { path } = await kerf.run(await plain("640x360"), await add(await srtFile([[0, 6, text]]), { burn: true }));
    return frameAt(path, 1);
  }

  test.each(["שלום עולם", "مرحبا بالعالم"])("put the full stop after %s on the left", async (words) => {
    const { boxOf } = await burned(`${words}<font color="#ff0000">.</font>`);
    const [stop, letters] = [boxOf(([red, green]) => red > 150 && green < 90), boxOf(([, green]) => green > 200)];
    expect(stop.right).toBeLessThanOrEqual(letters.left + 2);
  });

  test("keep their place and colour, and show brackets and braces", async () => {
    const top = (await burned('{\\an8}<font color="yellow">Up</font>')).boxOf(
      ([red, , blue]) => red > 200 && blue < 90,
    );
    expect(top.bottom).toBeLessThan(90);
    const widthOf = async (text) => (await burned(text)).boxOf(([red]) => red > 200);
    const [whole, ends] = [await widthOf("a < b and {c} > d"), await widthOf("a < b and > d")];
    expect(whole.right - whole.left).toBeGreaterThan(ends.right - ends.left + 20);
  });
});

describe("flags and chapters", () => {
  const cues = [[0.5, 3.5, "Text"]];
  test.each([
    ["mkv", "mkv"],
    ["mp4", "mkv"],
    ["mkv", "mp4"],
  ])("forced and SDH tracks of %s stay so in %s and in HLS", async (extension, format) => {
    const subtitles = [undefined, "forced", "hearing_impaired"].map((flag) => ({ cues, language: "eng", flag }));
    const file = await kerf.upload(await withTracks({ extension, subtitles }));
    for (const operation of [{ type: "transcode" }, { type: "trim", start: 1, duration: 2 }]) {
      const { path, warnings } = await kerf.run(file, { ...operation, format });
      expect([(await tracksOf(path, "s")).map(({ flags }) => flags), warnings]).toEqual([
        [[], ["forced"], ["hearing_impaired"]],
        [],
      ]);
    }
    const renditions = (await downloadHls((await kerf.run(file, HLS)).job)).subtitles;
    expect(renditions.map(({ NAME, FORCED, CHARACTERISTICS }) => [NAME, FORCED, Boolean(CHARACTERISTICS)])).toEqual([
      ["English", undefined, false],
      ["English (forced)", "YES", false],
      ["English (SDH)", undefined, true],
    ]);
  });

  test("a track or a flag that the result cannot hold is named in a warning", async () => {
    const subtitles = [{ cues, flag: "forced" }, { cues: [[0, 0.5, "Early"]] }];
    const { job } = await kerf.run(await withTracks({ subtitles }), { type: "trim", start: 1, format: "mov" });
    expect(job.warnings).toEqual([
      { code: "track_dropped", message: expect.stringMatching(/^Track 2 .*no cue/) },
      { code: "track_tags_dropped", message: expect.stringContaining("forced flag") },
    ]);
  });

  const CHAPTERS = [
    [0, 2, "Opening"],
    [2, 4, "Mid=dle; #2 \\ é"],
    [4, 6, "Ending"],
  ];
  test.each([
    ["mkv", { format: "mkv", keep_metadata: true }],
    ["mp4", { format: "mp4" }],
    ["mkv", { format: "mov" }],
  ])("chapters of %s are cut and shifted with the video, to %j", async (extension, fields) => {
    const source = await withTracks({ extension, seconds: 6, chapters: CHAPTERS, audio: [{ hertz: 300 }] });
    const trim = { type: "trim", start: 2.6, end: 5 };
    const { paths, warnings } = await kerf.run(source, [
      trim,
      { type: "transcode", ...fields },
      ...["mp3", "m4a", "opus", "flac"].map((format) => ({ type: "extract_audio", format })),
    ]);
    for (const path of paths)
      expect(await chaptersOf(path)).toEqual([
        [0, 1.4, CHAPTERS[1][2]],
        [1.4, 2.4, "Ending"],
      ]);
    expect(warnings).toEqual([]);
  });

  test("chapters follow a merge, and get a warning where they cannot be kept", async () => {
    const file = await kerf.upload(
      await withTracks({ seconds: 6, chapters: CHAPTERS, audio: [{ hertz: 300, codec: "pcm_s16le" }] }),
    );
    const { path } = await kerf.run(await withTracks({ extension: "mp4", seconds: 1 }), {
      type: "merge",
      file_ids: [file.id],
    });
    expect(await chaptersOf(path)).toEqual([
      [0, 1, ""],
      ...CHAPTERS.map(([start, end, title]) => [start + 1, end + 1, title]),
    ]);
    for (const operation of [HLS, { type: "transcode", format: "avi" }, { type: "extract_audio", format: "wav" }])
      expect((await kerf.run(file, operation)).warnings).toEqual(["chapters_dropped"]);
  });
});

describe("closed captions", () => {
  const withParity = (byte) => byte | ([...byte.toString(2)].filter((bit) => bit === "1").length % 2 ? 0 : 0x80);

  /** Puts a pop-on caption into an H.264 stream, as one SEI message with a pair of bytes before each frame. */
  async function captioned(extension, control) {
    const code = (second) => [control, second];
    const text = [...Buffer.from("HELLO FROM 608")];
    const pairs = new Map([
      [3, code(0x20)],
      ...[0, 1, 2, 3, 4, 5, 6].map((at) => [5 + at, text.slice(at * 2, at * 2 + 2)]),
      [30, code(0x2f)],
      [60, code(0x2c)],
    ]);
    const raw = await readFile(
      await generate("h264", grey(3, "128x72", 30), FAST_H264, "-bf 0 -x264-params aud=1:sliced-threads=0"),
    );
    let frame = 0;
    const spliced = raw.toString("latin1").replace(new RegExp(`${"\0\0\x01"}[Ae]`, "g"), (slice) => {
      const pair = (pairs.get(frame++) ?? [0, 0]).map(withParity);
      const payload = [0xb5, 0, 0x31, ...Buffer.from("GA94"), 3, 0x41, 0xff, 0xfc, ...pair, 0xff];
      return Buffer.from([0, 0, 1, 6, 4, payload.length, ...payload, 0x80]).toString("latin1") + slice;
    });
    return remux(await fileOf("h264", Buffer.from(spliced, "latin1")), extension, "-bsf:v setts=ts=N/30/TB", "-r 30");
  }
  const captionOf = async (path) => cuesOf(await generate("srt", `-f lavfi -i movie=${path}[out+subcc] -map 0:s`));

  test.each([
    ["ts", 0x14, "CC1"],
    ["mp4", 0x1c, "CC2"],
  ])(
    "in %s are kept in H.264 and H.265, declared in HLS, and warned of elsewhere",
    async (extension, control, channel) => {
      const file = await kerf.upload(await captioned(extension, control));
      const hls = await downloadHls((await kerf.run(file, HLS)).job);
      const declared = hls.media.filter(({ TYPE }) => TYPE === "CLOSED-CAPTIONS");
      expect(declared).toMatchObject([{ "INSTREAM-ID": channel, "GROUP-ID": hls.variants[0]["CLOSED-CAPTIONS"] }]);
      const encoded = await Promise.all(["h264", "h265"].map((codec) => kerf.run(file, { ...ENCODE, codec })));
      for (const path of [hls.video.path, ...encoded.map((result) => result.path)]) {
        // FFmpeg's decoder shows only the first channel.
        if (channel === "CC1")
          expect(await captionOf(path)).toEqual([[1, 2, expect.stringContaining("HELLO FROM 608")]]);
        else expect((await readFile(path)).includes(Buffer.of(0xfc, withParity(control), withParity(0x2f)))).toBe(true);
      }
      expect(encoded.flatMap(({ warnings }) => warnings)).toEqual([]);
      const webm = await kerf.run(file, { type: "transcode", format: "webm", speed: "ultrafast" });
      expect([webm.warnings, (await inspect(webm.path)).video.codec_name]).toEqual([["side_data_dropped"], "vp9"]);
    },
  );
});
