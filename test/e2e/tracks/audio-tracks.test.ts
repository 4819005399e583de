import { describe, expect, test } from "vitest";
import { FAST_H264 } from "../../support/clips.ts";
import { ffprobe, generate } from "../../support/ffmpeg.ts";
import { checkHls } from "../../support/hls.ts";
import { decodeErrors, inspect, loudness, streamHash } from "../../support/inspect.ts";
import { kerf } from "../../support/kerf.ts";
import {
  beeping,
  downloadHls,
  ENCODE,
  grey,
  HLS,
  joinBytes,
  listen,
  remux,
  tracksOf,
  withTracks,
} from "../../support/tracks.ts";

const TONES = [440, 880, 1320];
const near = (seconds) => expect.closeTo(seconds, 0.8);
const tonesOf = async (path) =>
  Promise.all((await tracksOf(path, "a")).map(async (_, track) => (await listen(path, track)).tones(TONES)));

describe("audio follows the clock", () => {
  async function changing(extension, codec, [first, second]) {
    const part = (seconds, beepAt, format, offset) =>
      generate("ts", beeping(seconds, 300, beepAt), `-c:a ${codec} ${format} -output_ts_offset ${offset}`);
    const audio = await joinBytes("ts", [await part(2, 99, first, 1), await part(3, 1.5, second, 3.04)]);
    return generate(extension, grey(5), "-i", [audio], FAST_H264, "-c:a copy");
  }

  test.each([
    ["ts", "aac", ["-ar 48000 -ac 2", "-ar 44100 -ac 1"]],
    ["ts", "ac3", ["-ac 2", "-ac 6"]],
    ["mkv", "aac", ["-ac 2", "-ac 1"]],
    ["mkv", "mp2", ["-ar 32000 -ac 1", "-ar 48000 -ac 2"]],
  ])("a change of format in %s, in %s, %j, gives one format of the right length", async (...made) => {
    const file = await kerf.upload(await changing(...made));
    const { paths } = await kerf.run(file, [ENCODE, { type: "extract_audio", format: "m4a" }]);
    const hls = await downloadHls((await kerf.run(file, HLS)).job);
    const withBitrate = await kerf.run(file, { ...ENCODE, audio_bitrate: "96k" });
    for (const path of [...paths, withBitrate.path, hls.audio[0].path]) {
      const { frames } = await ffprobe(path, "-select_streams a -show_entries frame=channels");
      const channel = frames[0].channels === 6 ? 2 : 0;
      expect(await listen(path, 0, channel)).toMatchObject({ seconds: expect.closeTo(5.05, 0.6), beepAt: near(3.55) });
      expect([new Set(frames.map(({ channels }) => channels)).size, await decodeErrors(path)]).toEqual([1, ""]);
    }
    const trimmed = await kerf.run(file, { type: "trim", start: 1, end: 4, format: "mp4" });
    expect((await listen(trimmed.path)).seconds).toEqual(near(3));
  });

  test.each([
    ["mkv", "aac"],
    ["mp4", "aac"],
    ["webm", "libopus"],
    ["mkv", "libvorbis"],
  ])("gaps in %s, in %s, are filled with silence and never copied", async (extension, codec) => {
    const whole = await withTracks({ extension, seconds: 5, audio: [{ hertz: 300, beepAt: 4, codec }] });
    const gaps = "-bsf:a noise=drop=between(pts*tb\\,1\\,2)+between(pts*tb\\,3\\,3.4)";
    const file = await kerf.upload(await remux(whole, extension, gaps));
    const { paths, method } = await kerf.run(file, [
      { type: "transcode" },
      { type: "extract_audio", format: codec === "aac" ? "m4a" : "opus" },
    ]);
    for (const path of paths) {
      const heard = await listen(path);
      expect(heard).toMatchObject({ seconds: near(5), beepAt: near(4) });
      expect([heard.tones([300], 0, 0.9), heard.tones([300], 1.2, 1.8)]).toEqual([[300], []]);
    }
    expect(method).toBe("copied");
  });

  test("a long gap in a transport stream's audio is not taken for a jump of its clock", async () => {
    const whole = await withTracks({ extension: "ts", seconds: 16, audio: [{ hertz: 300, beepAt: 15 }] });
    const gap = "-bsf:a noise=drop=between(pts*tb\\,1\\,14) -pes_payload_size 0";
    const { path } = await kerf.run(await remux(whole, "ts", gap), ENCODE);
    expect(await listen(path)).toMatchObject({ seconds: near(16), beepAt: near(15) });
  });

  test.each([
    ["libx264 -g 50", 2, 0.25],
    ["mpeg2video -g 200 -sc_threshold 1000000000", 8, 0.02],
  ])(
    "a recording in %s that starts %d s before a keyframe starts there, in sync, with a warning",
    async (codec, late) => {
      const whole = await generate(
        "ts",
        grey(late + 3),
        beeping(late + 3, 300, late + 1),
        `-c:a aac -pix_fmt yuv420p -bf 0 -c:v ${codec}`,
      );
      const file = await kerf.upload(await remux(whole, "ts", "-copyinkf -bsf:v noise=drop=eq(n\\,0)"));
      const { paths, warnings } = await kerf.run(file, [ENCODE, { type: "extract_audio", format: "wav" }]);
      for (const path of paths) expect(await listen(path)).toMatchObject({ seconds: near(3), beepAt: near(1) });
      expect(warnings).toEqual(["start_skipped"]);
    },
  );

  test.each(["ac3", "eac3"])("a downmix of %s keeps the LFE channel", async (codec) => {
    const lfeOnly =
      "-f lavfi -i aevalsrc='0|0|0|0.5*sin(2*PI*60*t)|0|0':channel_layout=5.1(side):sample_rate=48000:duration=1";
    const source = await generate(
      "mkv",
      lfeOnly,
      `-c:a ${codec} -center_mixlev 0.707 -ltrt_cmixlev 0.707 -dmix_mode loro`,
    );
    const { path } = await kerf.run(source, { type: "extract_audio", format: "wav", channels: 2 });
    expect((await listen(path)).levelAt(60)).toBeGreaterThan(0.03);
  });
});

describe("several audio tracks", () => {
  const AUDIO = [
    { hertz: 440, beepAt: 2, language: "eng" },
    { hertz: 880, beepAt: 2, language: "fra", title: 'Le "VF"; #1 = <é> \\o/' },
    { hertz: 1320, beepAt: 2, language: "eng", title: "Director", flag: "comment", codec: "ac3" },
  ];
  const TAGS = AUDIO.map(({ language, title, flag }) => ({ language, title, flags: flag ? [flag] : [] }));
  const threeTracks = async (extension = "mkv") => kerf.upload(await withTracks({ extension, audio: AUDIO }));

  test.each(["mkv", "mp4"])("of %s are all kept, in order and in sync, with their tags", async (extension) => {
    const file = await threeTracks(extension);
    expect(file.metadata.streams[2]).toMatchObject({ language: "fra", title: AUDIO[1].title });
    for (const [operation, beepAt] of [
      [{ type: "transcode", format: "mkv" }, 2],
      [{ type: "trim", start: 1, duration: 2, format: "mp4" }, 1],
      [{ type: "transcode", format: "webm", speed: "ultrafast" }, 2],
      [{ type: "compress", preset: "fast", target_ratio: 0.5 }, 2],
    ]) {
      const { path, warnings } = await kerf.run(file, operation);
      // WebM has no flag for commentary.
      const isWebm = operation.format === "webm";
      expect(await tracksOf(path, "a")).toEqual(isWebm ? TAGS.map((tags) => ({ ...tags, flags: [] })) : TAGS);
      expect([await tonesOf(path), warnings]).toEqual([[[440], [880], [1320]], isWebm ? ["track_tags_dropped"] : []]);
      for (const track of [0, 1, 2]) expect((await listen(path, track)).beepAt).toEqual(near(beepAt));
    }
  });

  test("are each copied if they can be", async () => {
    const source = await withTracks({ audio: AUDIO });
    const { path } = await kerf.run(source, { type: "transcode", format: "mp4" });
    expect((await inspect(path)).streams.map(({ codec_name }) => codec_name)).toEqual(["h264", "aac", "aac", "aac"]);
    expect(await streamHash(path, "a:1")).toBe(await streamHash(source, "a:1"));
  });

  test("can be chosen by index or language, in any order, or mixed", async () => {
    const file = await threeTracks();
    for (const [choice, tones] of [
      [{ audio_tracks: "FR" }, [[880]]],
      [{ audio_tracks: ["fre", 1] }, [[880], [440]]],
      [{ audio_tracks: "eng" }, [[440], [1320]]],
      [{ mix_audio: true }, [TONES]],
      [{ audio_tracks: [1, 2], mix_audio: true }, [[440, 880]]],
    ]) {
      const { path, warnings } = await kerf.run(file, { type: "transcode", ...choice });
      const { audio } = await inspect(path);
      expect([await tonesOf(path), warnings, audio.disposition.default]).toEqual([tones, [], 1]);
      expect((await loudness(path)).peakDb).toBeLessThan(0.5);
    }
    for (const audio_tracks of ["deu", 0]) {
      expect(
        await kerf.refusal("POST", "/jobs", { file_id: file.id, operations: [{ type: "transcode", audio_tracks }] }),
      ).toMatchObject({
        error_code: "VIDEO_005",
        message: expect.stringContaining("1 (eng), 2 (fra), 3 (eng)"),
      });
    }
  });

  test("are named in warnings when extract_audio saves only one, and each get a file on request", async () => {
    const file = await threeTracks();
    const main = await kerf.run(file, { type: "extract_audio", format: "wav" });
    const dropped = main.job.warnings.filter(({ code }) => code === "track_dropped").map(({ message }) => message);
    expect([await tonesOf(main.path), dropped]).toEqual([
      [[440]],
      [expect.stringMatching(/^Track 2 .*audio_tracks/), expect.stringMatching(/^Track 3 /)],
    ]);
    const all = await kerf.run(file, { type: "extract_audio", format: "m4a", audio_tracks: "all" });
    expect(await Promise.all(all.paths.map(tonesOf))).toEqual([[[440]], [[880]], [[1320]]]);
    expect(all.job.outputs.map(({ filename }) => filename.slice(8))).toEqual([
      "_1_eng.m4a",
      "_2_fra.m4a",
      "_3_eng.m4a",
    ]);
    expect(all.warnings).not.toContain("track_dropped");
  });

  test("are each brought to the loudness", async () => {
    const quiet = await withTracks({ audio: [{ hertz: 440 }, { hertz: 880 }], options: "-filter:a:1 volume=0.2" });
    const { path } = await kerf.run(quiet, { type: "normalize_audio", lufs: -20 });
    for (const track of [0, 1])
      expect((await loudness(await generate("wav", "-i", [path], `-map 0:a:${track}`))).lufs).toBeCloseTo(-20, 0);
  });

  test("are matched by language in a merge, and an intro is heard in all of them", async () => {
    const intro = await withTracks({ seconds: 1, audio: [{ hertz: 1320 }] });
    const film = await kerf.upload(await withTracks({ seconds: 1, audio: AUDIO.slice(0, 2) }));
    const sequel = await kerf.upload(await withTracks({ seconds: 1, audio: AUDIO.slice(0, 2).toReversed() }));
    const { path, warnings } = await kerf.run(intro, { type: "merge", file_ids: [film.id, sequel.id] });
    const heard = await Promise.all([0, 1].map((track) => listen(path, track)));
    expect(heard.map(({ tones }) => [0, 1, 2].flatMap((at) => tones(TONES, at + 0.2, at + 0.8)))).toEqual([
      [1320, 440, 440],
      [1320, 880, 880],
    ]);
    expect([await tracksOf(path, "a"), warnings]).toEqual([TAGS.slice(0, 2), []]);
  });

  test("are alternative renditions in HLS and DASH", async () => {
    const { job, warnings } = await kerf.run(await threeTracks(), { ...HLS, format: "both" });
    const { audio, variants } = await downloadHls(job);
    expect(audio.map(({ NAME, LANGUAGE, DEFAULT, AUTOSELECT }) => [NAME, LANGUAGE, DEFAULT, AUTOSELECT])).toEqual([
      ["English", "en", "YES", "YES"],
      ["Le 'VF'; #1 = <é> \\o/", "fr", "NO", "YES"],
      ["Director", "en", "NO", undefined],
    ]);
    expect(await Promise.all(audio.map(({ path }) => tonesOf(path)))).toEqual([[[440]], [[880]], [[1320]]]);
    expect([variants[0].AUDIO, warnings]).toEqual(["audio", []]);
    const mpd = await (await fetch(job.outputs[1].download_url)).text();
    expect(
      [...mpd.matchAll(/contentType="audio".*lang="(\w+)"[\s\S]*?<Role .*value="(\w+)"/g)].map((match) =>
        match.slice(1),
      ),
    ).toEqual([
      ["en", "main"],
      ["fr", "alternate"],
      ["en", "commentary"],
    ]);
    expect(mpd).toContain("&#60;é&#62;");
  });

  test("can be mixed for a package", async () => {
    const { job } = await kerf.run(await threeTracks(), { ...HLS, mix_audio: true });
    expect(await tonesOf((await checkHls(job.outputs[0].download_url)).audio.path)).toEqual([TONES]);
  });

  test.each([
    ["mxf", 2, "mpeg2video"],
    ["mov", 4, "prores"],
  ])("in %s, %d mono PCM tracks are stereo pairs, and one side can be chosen", async (extension, count, codec) => {
    const audio = [440, 880, 1320, 440].slice(0, count).map((hertz) => ({ hertz, codec: "pcm_s24le" }));
    const file = await kerf.upload(
      await withTracks({ extension, seconds: 1, audio, options: `-c:v ${codec} -preset veryfast` }),
    );
    const { paths, warnings } = await kerf.run(file, [
      ENCODE,
      { type: "extract_audio", format: "wav", audio_tracks: 2 },
    ]);
    const sides = await Promise.all(audio.map((_, at) => listen(paths[0], at >> 1, at % 2)));
    expect(sides.map(({ tones }) => tones(TONES))).toEqual(audio.map(({ hertz }) => [hertz]));
    expect([(await inspect(paths[1])).audio.channels, await tonesOf(paths[1])]).toEqual([1, [[880]]]);
    expect(warnings).not.toContain("track_dropped");
  });
});
