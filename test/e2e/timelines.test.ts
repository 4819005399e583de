import { describe, expect, test } from "vitest";
import {
  BEEP_SECONDS,
  FAST_H264,
  fileOf,
  numberedClip,
  QUADRANTS,
  quadrantClip,
  quadrants,
  testClip,
  tone,
} from "../support/clips.ts";
import { ffmpeg, ffprobe, generate } from "../support/ffmpeg.ts";
import {
  beepTimes,
  corners,
  decodeErrors,
  distance,
  frameAt,
  frameNumbers,
  frameTimes,
  inspect,
  loudness,
  subtitleText,
} from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { seeded } from "../support/random.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { largestBend, levelAt, SAMPLE_RATE, samplesOf } from "../support/tones.ts";
import { fetchBytes, joinRendition, openStream } from "../support/viewer.ts";

const idOf = async (path) => (await kerf.upload(await path)).id;
const sound = (extension, expression, seconds) =>
  generate(extension, "-f lavfi -i", [`aevalsrc='${expression}':sample_rate=48000:duration=${seconds}`]);
const withSound = async (video, audio) =>
  generate("mp4", "-i", [await video], "-i", [await audio], "-c:v copy -c:a aac -b:a 192k");
const still = (extension = "png", ...size) => generate(extension, quadrants(...size), "-frames:v 1");
const compose = (fields) => ({ type: "compose", ...fields });
const refusalOf = async (source, operation) =>
  kerf.refusal("POST", "/jobs", { file_id: source, operations: [operation] });

/** Asks for the audio's segments from the last to the first, so that as many runs as possible make them. */
async function streamedAudio(source, operation) {
  const stream = await openStream((await publishOnDemand(kerf, source, { before: [operation] })).hls_url);
  for (const segment of stream.named("audio").segments.toReversed()) segment.bytes = await fetchBytes(segment.url);
  return samplesOf(await joinRendition(stream.named("audio")));
}

describe("cut", () => {
  const framesIn = (ranges, fps) =>
    ranges
      .map((times) => times.map((seconds) => Math.ceil((seconds - 0.0005) * fps) + 0))
      .flatMap(([from, to]) => range(from, to - from));

  test.each([
    ["mp4", "30"],
    ["mkv", "30000/1001"],
  ])("ranges of %s at %s fps are a smart cut, in the order given, with the sound in step", async (extension, rate) => {
    const fps = rate === "30" ? 30 : 30_000 / 1001;
    const source = await numberedClip({ extension, rate, frames: 600, options: `${FAST_H264} -g 30` });
    const keep = [
      [12.31, 15.8],
      [0.2, 4.33],
      [4.7, 4.9],
      [17, 25],
    ];
    const { path, method, warnings } = await kerf.run(source, { type: "cut", keep, format: "mp4" });
    const numbers = framesIn(keep.with(3, [17, 600 / fps]), fps);
    expect({ method, warnings, errors: await decodeErrors(path) }).toEqual({
      method: "smart_cut",
      warnings: ["time_clamped"],
      errors: "",
    });
    expect(await frameNumbers(path)).toEqual(numbers);
    const heard = await beepTimes(path);
    expect(heard.length).toBeGreaterThan(18);
    for (const seconds of heard.filter((time) => time > 0.06)) {
      const inSource = numbers[Math.floor(seconds * fps)] / fps + (seconds % (1 / fps));
      expect(Math.abs(inSource - Math.round(inSource / BEEP_SECONDS) * BEEP_SECONDS)).toBeLessThan(0.02);
    }
  });

  test("a phone's variable rate is a smart cut too, and keeps its frames' own times", async () => {
    const filter = "settb=1/90000,setpts=(N+0.2*sin(N))/30/TB";
    const options = `${FAST_H264} -g 30 -enc_time_base 1:90000`;
    const source = await numberedClip({ frames: 360, filter, options });
    const { path, method } = await kerf.run(source, {
      type: "cut",
      remove: [
        [3.5, 6.5],
        [3, 4],
        [11, 12],
      ],
    });
    const numbers = await frameNumbers(path);
    expect({ method, seconds: (await inspect(path)).seconds }).toEqual({
      method: "smart_cut",
      seconds: expect.closeTo(7.5, 1),
    });
    expect(numbers).toEqual(expect.arrayContaining([...range(0, 89), ...range(196, 133)]));
    expect(numbers.filter((number) => (number > 90 && number < 194) || number > 330)).toEqual([]);
    expect(
      new Set((await frameTimes(path)).map((time, at, all) => (time - all[at - 1]).toFixed(3))).size,
    ).toBeGreaterThan(5);
  });

  test("after 500 cuts the sound is within a frame of the picture, and no cut clicks", async () => {
    const [fps, random] = [30_000 / 1001, seeded(31)];
    const video = numberedClip({ rate: "30000/1001", frames: 3600, options: `${FAST_H264} -g 30`, audio: "" });
    // The tone rises an octave for the source's last second.
    const source = await withSound(video, sound("wav", "0.5*sin(2*PI*200*(t+max(0,t-119)))", 120.12));
    const keep = [...range(0, 500).map((at) => [at * 0.23, at * 0.23 + random.between(0.05, 0.2)]), [118.5, 120]];
    const { path } = await kerf.run(source, { type: "cut", keep });
    const [numbers, samples] = [await frameNumbers(path), await samplesOf(path)];
    expect(numbers).toEqual(framesIn(keep, fps));
    const rises = (numbers.length - (numbers.at(-1) + 1 - 119 * fps)) / fps;
    const isHigh = (seconds) => levelAt(samples, 400, seconds) > levelAt(samples, 200, seconds);
    expect([isHigh(rises - 0.5 / fps), isHigh(rises + 0.5 / fps)]).toEqual([false, true]);
    // Cut without a fade, this tone would bend by up to 1.
    expect(largestBend(samples)).toBeLessThan(0.02);
  }, 300_000);

  test("subtitles, chapters and a second audio track follow the cuts and the speed", async () => {
    const cues = await fileOf(
      "srt",
      "1\n00:00:01,000 --> 00:00:02,000\nGone\n\n2\n00:00:07,000 --> 00:00:09,000\nKept\n",
    );
    const chapter = (start, end, title) => `[CHAPTER]\nTIMEBASE=1/1\nSTART=${start}\nEND=${end}\ntitle=${title}\n`;
    const chapters = await fileOf("txt", `;FFMETADATA1\n${chapter(0, 6, "One")}${chapter(6, 10, "Two")}`);
    const french = await sound("wav", "0.3*sin(2*PI*900*t)*gt(t,8)", 10);
    const inputs = [await testClip({ seconds: 10 }), french, cues, chapters].flatMap((path) => ["-i", [path]]);
    const source = await generate(
      "mkv",
      ...inputs,
      "-map 0 -map 1 -map 2 -map_chapters 3 -c:v copy -c:s srt -metadata:s:a:1 language=fra",
    );
    const { path, warnings } = await kerf.run(source, [
      {
        type: "cut",
        remove: [
          [0.5, 2.5],
          [3, 5],
        ],
      },
      { type: "speed", factor: 2 },
    ]);
    const found = (await ffprobe(path, "-show_chapters")).chapters;
    expect(warnings).toEqual([]);
    expect(await subtitleText(path)).toMatch(/^1\n00:00:01,5\d\d --> 00:00:02,5\d\d\nKept$/);
    expect(found.map(({ start_time, tags }) => [Math.round(start_time * 10) / 10, tags.title])).toEqual([
      [0, "One"],
      [1, "Two"],
    ]);
    const second = await samplesOf(path, 1);
    expect([1.9, 2.1].map((seconds) => levelAt(second, 900, seconds))).toEqual([
      expect.closeTo(0, 1),
      expect.closeTo(0.3, 1),
    ]);
  });

  test("burnt subtitles and an animated watermark stay with their frames when the video is sped up", async () => {
    const black = await generate("mp4", "-f lavfi -i color=black:size=192x96:rate=30:duration=4", FAST_H264);
    const cues = await idOf(fileOf("srt", "1\n00:00:02,000 --> 00:00:03,000\nMMMMMMMM\n"));
    const burnt = await kerf.run(black, [
      { type: "subtitles", subtitle_file_id: cues, burn: true },
      { type: "speed", factor: 2 },
    ]);
    const isLit = async (seconds) => (await frameAt(burnt.path, seconds)).boxOf(([red]) => red > 100) !== null;
    expect(await Promise.all([0.9, 1.1, 1.4, 1.6].map(isLit))).toEqual([false, true, true, false]);
    const mark = {
      type: "watermark",
      image_file_id: await idOf(numberedClip({ frames: 120, audio: "" })),
      scale: 1,
      padding: 0,
    };
    const [before, after] = [
      [mark, { type: "speed", factor: 2 }],
      [{ type: "speed", factor: 2 }, mark],
    ];
    expect(await frameNumbers((await kerf.run(black, before)).path)).toEqual(range(0, 60).map((at) => 2 * at));
    expect(await frameNumbers((await kerf.run(black, after)).path)).toEqual(range(0, 60));
  });

  test("an audio file is cut, and stays in its format", async () => {
    const { path } = await kerf.run(await generate("mp3", tone(6)), {
      type: "cut",
      keep: [
        [0, 2],
        [4, 6],
      ],
      transition: "fade",
    });
    expect(await inspect(path)).toMatchObject({ audio: { codec_name: "mp3" }, seconds: expect.closeTo(3.5, 0.7) });
  });
});

describe("remove_silence", () => {
  const SPEECH = "sin(2*PI*300*t)*(0.6+0.4*sin(2*PI*4*t))*(between(t,1,3)+between(t,3.4,5)+between(t,7,9))";

  test.each([
    ["a quiet room", 0.3, 0],
    ["a noisy room", 0.3, 0.04],
    ["a very quiet recording", 0.01, 0.0006],
  ])("in %s, long pauses go and short ones stay", async (_, level, noise) => {
    const audio = sound("wav", `${level}*${SPEECH}+${noise}*(2*random(0)-1)`, 11);
    const { path } = await kerf.run(await withSound(numberedClip({ frames: 330, audio: "" }), audio), {
      type: "remove_silence",
    });
    const numbers = await frameNumbers(path);
    const edges = numbers.filter((number, at) => number !== numbers[at - 1] + 1 || number !== numbers[at + 1] - 1);
    expect(edges.map((number) => number / 30)).toEqual(
      [0.85, 5.15, 6.85, 9.15].map((seconds) => expect.closeTo(seconds, 0.8)),
    );
    expect((await samplesOf(path)).length / SAMPLE_RATE).toBeCloseTo(numbers.length / 30, 1);
  });

  test("a recording that is all silence is refused, and says so", async () => {
    await expect(kerf.run(await sound("wav", "0", 3), { type: "remove_silence" })).rejects.toThrow(
      "silent from start to end",
    );
  });
});

describe("speed", () => {
  test.each([0.25, 1.5, 16])("times %d keeps the pitch", async (factor) => {
    const seconds = factor < 1 ? 1 : 48;
    const source = await withSound(
      numberedClip({ frames: seconds * 10, rate: "10", audio: "" }),
      sound("wav", "0.4*sin(2*PI*500*t)", seconds),
    );
    const { path } = await kerf.run(source, { type: "speed", factor });
    const [samples, numbers] = [await samplesOf(path), await frameNumbers(path)];
    expect([samples.length / SAMPLE_RATE, numbers.length / 10]).toEqual(
      Array(2).fill(expect.closeTo(seconds / factor, 1)),
    );
    expect(levelAt(samples, 500, (0.3 * seconds) / factor)).toBeCloseTo(0.4, 1);
    expect(largestBend(samples, 0.1, seconds / factor - 0.2)).toBeLessThan(0.02);
  });

  test("the segments of a stream join without a click", async () => {
    const source = await withSound(
      numberedClip({ frames: 100, rate: "2", audio: "" }),
      sound("wav", "0.4*sin(2*PI*310*t)", 50),
    );
    const samples = await streamedAudio(source, { type: "speed", factor: 1.25 });
    const levels = range(2, 780).map((step) => levelAt(samples, 310, step / 20));
    // The two copies that meet where the stretching starts afresh may be out of phase.
    expect(levels.filter((level) => level < 0.35).length).toBeLessThanOrEqual(2);
    expect(largestBend(samples, 0.1, 39.8)).toBeLessThan(0.02);
  });

  test("slow motion shows each of its frames once", async () => {
    const { path } = await kerf.run(await numberedClip({ rate: "120", frames: 60 }), { type: "speed", factor: 0.25 });
    expect(await frameNumbers(path)).toEqual(range(0, 60));
    expect((await inspect(path)).video.r_frame_rate).toBe("30/1");
  });
});

test("fade goes from and to black and silence", async () => {
  const { path } = await kerf.run(await quadrantClip(320, 180, 4), { type: "fade", in: 1, out: 2 });
  const samples = await samplesOf(path);
  for (const [seconds, share] of [
    [0.04, 0.04],
    [0.52, 0.52],
    [1.52, 1],
    [3, 0.5],
    [3.92, 0.04],
  ]) {
    expect((await frameAt(path, seconds)).at(0.8, 0.8)[0] / 220, `at ${seconds} s`).toBeCloseTo(share, 1);
    expect(levelAt(samples, 440, seconds) / levelAt(samples, 440, 1.5), `at ${seconds} s`).toBeCloseTo(share, 1);
  }
});

describe("compose", () => {
  test("each fit fills a portrait frame in its own way, and a colour is exact", async () => {
    const clips = [...["pad", "blur", "cover", "stretch"].map((fit) => ({ fit })), { color: "#20a0e0", duration: 1 }];
    const { path } = await kerf.run(await quadrantClip(320, 180), compose({ resolution: "180x320", clips }));
    const [pad, blur, cover, stretch, colour] = await Promise.all(clips.map((_, at) => frameAt(path, at + 0.5)));
    expect(distance([pad.at(0.2, 0.1), pad.at(0.2, 0.45)], [[0, 0, 0], QUADRANTS.topLeft])).toBeLessThan(8);
    for (const filled of [cover, stretch]) expect(distance(corners(filled), QUADRANTS)).toBeLessThan(8);
    expect(distance([blur.at(0.05, 0.05), blur.at(0.47, 0.45)], [QUADRANTS.topLeft, QUADRANTS.topLeft])).toBeLessThan(
      20,
    );
    expect(distance([blur.at(0.48, 0.05)], [QUADRANTS.topLeft])).toBeGreaterThan(25);
    expect(distance([colour.at(0.5, 0.5)], [[0x20, 0xa0, 0xe0]])).toBeLessThan(4);
  });

  test("a zoom moves smoothly, by fractions of a pixel", async () => {
    const edge = await generate(
      "png",
      "-f lavfi -i color=black:size=320x180,format=rgb24,drawbox=0:0:80:ih:white:fill -frames:v 1",
    );
    const { path } = await kerf.run(edge, [
      compose({ clips: [{ duration: 2, zoom: "in" }] }),
      { type: "transcode", crf: 1 },
    ]);
    const { stdout } = await ffmpeg("-i", [path], "-vf crop=24:2:60:90,scale=out_range=pc,format=gray -f rawvideo -");
    const places = range(0, 60).map((frame) =>
      stdout.subarray(frame * 48, frame * 48 + 24).reduce((sum, level) => sum + level / 255, 0),
    );
    const moves = places.slice(1).map((place, at) => places[at] - place);
    expect(places[0] - places[59]).toBeCloseTo(80 * 0.15, 0);
    expect(moves.filter((move) => move < 0.05 || move > 0.4)).toEqual([]);
  });

  test("stills with no duration share a voice-over's length, whatever their format", async () => {
    const [voice, ...stills] = await Promise.all(
      [generate("wav", tone(6.5)), still("jpg", 333, 501), still("webp"), still("png")].map(idOf),
    );
    const clips = [
      { color: "black", duration: 1 },
      ...stills.map((file_id) => ({ file_id, transition: { duration: 0.5 } })),
    ];
    const operations = [
      compose({ resolution: "320x180", fit: "stretch", clips, audio: [{ file_id: voice, at: 0.5 }] }),
      { type: "compress", codec: "h264" },
    ];
    const { path, warnings } = await kerf.run({ id: voice }, operations);
    expect({ warnings, frames: (await frameTimes(path)).length }).toEqual({ warnings: [], frames: 210 });
    for (const seconds of [2, 4, 6])
      expect(distance(corners(await frameAt(path, seconds)), QUADRANTS)).toBeLessThan(10);
  });

  test.each([0.5, 0.02])(
    "music that loops is lowered under a voice of amplitude %d, in a file and in a stream",
    async (level) => {
      const voice = sound("wav", `${level}*sin(2*PI*400*t)*(between(t,3,5)+between(t,5.3,8.2))`, 13);
      const source = await kerf.upload(await withSound(numberedClip({ frames: 130, rate: "10", audio: "" }), voice));
      const music = {
        audio_file_id: await idOf(sound("mp3", "0.4*sin(2*PI*1500*t)", 1.7)),
        volume: 0.5,
        loop: true,
        duck: true,
      };
      const operation = { type: "add_audio", mix: true, ...music };
      const { path, method } = await kerf.run(source, operation);
      expect(method).toBe("copied");
      for (const samples of [await samplesOf(path), await streamedAudio(source, operation)]) {
        const levels = [1, 2.7, 3.2, 4.1, 5.2, 8.05, 10, 12.5].map((seconds) => levelAt(samples, 1500, seconds));
        expect(levels).toEqual(
          [0.2, 0.2, 0.05, 0.05, 0.05, 0.05, 0.2, 0.2].map((wanted) => expect.closeTo(wanted, 1.5)),
        );
        expect(levelAt(samples, 400, 4) / level).toBeCloseTo(1, 1);
      }
    },
  );

  test.each([
    [44_100, "stereo"],
    [16_000, "mono"],
  ])("music is lowered under several clips of a %d Hz %s talk, and nothing changes its pitch", async (rate, layout) => {
    const speech = await sound("wav", "0.3*sin(2*PI*400*t)*gt(t,4)", 6);
    const talk = withSound(
      numberedClip({ frames: 60, rate: "10", audio: "" }),
      generate("wav", "-i", [speech], `-af aformat=r=${rate}:cl=${layout}`),
    );
    const audio = [{ file_id: await idOf(sound("mp3", "0.4*sin(2*PI*6000*t)", 1.7)), loop: true, duck: true }];
    const clips = [{ end: 2 }, { start: 4 }, { color: "black", duration: 2 }];
    const samples = await samplesOf((await kerf.run(await talk, compose({ clips, audio }))).path);
    expect(samples.length / SAMPLE_RATE).toBeCloseTo(6, 0);
    const [before, under, after] = [1, 3, 5.5].map((seconds) => levelAt(samples, 6000, seconds));
    expect([under / before, after / before]).toEqual([expect.closeTo(0.25, 1), expect.closeTo(1, 1)]);
    expect(Math.min(before, levelAt(samples, 400, 3))).toBeGreaterThan(0.15);
  });

  test("each clip reaches its own loudness", async () => {
    const [quiet, loud] = await Promise.all(
      [0.02, 0.6].map((level) => idOf(sound("wav", `${level}*sin(2*PI*500*t)`, 3))),
    );
    const { path } = await kerf.run({ id: quiet }, compose({ clips: [{ lufs: -20 }, { file_id: loud, lufs: -20 }] }));
    const samples = await samplesOf(path);
    expect(levelAt(samples, 500, 1.5) / levelAt(samples, 500, 4.5)).toBeCloseTo(1, 1);
    expect((await loudness(path)).lufs).toBeCloseTo(-20, 0);
  });

  test("a video overlay loops, and a picture with transparency fades in", async () => {
    const black = await generate("mp4", "-f lavfi -i color=black:size=192x96:rate=30:duration=3", FAST_H264);
    const inset = { file_id: await idOf(numberedClip({ frames: 25 })), start: 0.5, scale: 1, padding: 0, loop: true };
    const looped = await kerf.run(black, compose({ clips: [{}], overlays: [inset] }));
    expect(await frameNumbers(looped.path)).toEqual(range(0, 90).map((at) => 15 + (at % 10)));
    expect((await inspect(looped.path)).audio).toBeUndefined();
    const logo = await idOf(generate("png", "-f lavfi -i color=white@0.5:size=192x96,format=rgba -frames:v 1"));
    const { path } = await kerf.run(black, {
      type: "watermark",
      image_file_id: logo,
      scale: 1,
      at: 1,
      duration: 1.5,
      fade_in: 1,
    });
    const levels = await Promise.all(
      [0.9, 1.5, 2.2, 2.6].map(async (seconds) => (await frameAt(path, seconds)).at(0.5, 0.5)[0] / 255),
    );
    expect(levels).toEqual([0, 0.25, 0.5, 0].map((level) => expect.closeTo(level, 1)));
  });

  test("later operations apply to the whole timeline, and a clip of it has the same frames", async () => {
    const file = await kerf.upload(await numberedClip({ frames: 150 }));
    const timeline = [
      {
        type: "cut",
        keep: [
          [3, 4],
          [0, 2],
        ],
      },
      compose({ clips: [{ start: 0.5 }, { end: 1, transition: { type: "wipe", direction: "up", duration: 0.2 } }] }),
      { type: "resize", width: 384 },
      { type: "trim", start: 0.2 },
    ];
    const numbers = await frameNumbers((await kerf.run(file, timeline)).path);
    // An upward wipe reaches the numbers in its last frames.
    expect([numbers.slice(0, 67), numbers.slice(69)]).toEqual([[...range(111, 9), ...range(0, 58)], range(96, 24)]);
    const { media_url } = await publishOnDemand(kerf, file, { before: timeline });
    expect(await frameNumbers(await fetchFile(`${media_url}/clip.mp4?start=0.2&end=1`))).toEqual(numbers.slice(6, 30));
    const gif = await frameNumbers(await fetchFile(`${media_url}/animated.gif?start=0&end=2&fps=5&width=192`));
    expect(gif).toEqual(range(0, 10).map((at) => numbers[6 * at]));
  });

  test("merge puts an intro in front, takes a still, and keeps the video's own size", async () => {
    const [intro, card] = await Promise.all([testClip({ size: "90x160", seconds: 1 }), still()].map(idOf));
    const operation = {
      type: "merge",
      before_file_ids: [intro],
      file_ids: [card],
      transition: { type: "slide", duration: 0.2 },
    };
    const { path } = await kerf.run(await numberedClip({ frames: 60 }), operation);
    expect(await inspect(path)).toMatchObject({ size: "192x96", seconds: expect.closeTo(5.6, 1) });
    expect((await frameNumbers(path)).slice(30, 78)).toEqual(range(6, 48));
  });

  test("a segment and a still open only the files that they show, and no run opens many", async () => {
    const spy = spyOnFfmpeg();
    const own = await launch({ env: spy.env });
    try {
      const ids = [];
      for (const first of range(0, 3))
        ids.push((await own.upload(await numberedClip({ first: first * 100, frames: 30 }))).id);
      const clips = range(0, 1000).map((at) => ({ file_id: ids[at < 990 ? at % 2 : 2], end: at < 990 ? 0.1 : 1 }));
      const overlays = range(0, 200).map((at) => ({ file_id: ids[1], at: at / 4, duration: 0.2, scale: 0.1 }));
      const { hls_url, media_url } = await publishOnDemand(
        own,
        { id: ids[0] },
        { before: [compose({ clips, overlays })] },
      );
      const inputsOf = ({ args }) => args.join(" ").match(/-i http\S+/g) ?? [];
      expect(Math.max(...spy.runs().map((run) => inputsOf(run).length))).toBeLessThanOrEqual(24);
      const earlier = spy.runs().length;
      const top = (await openStream(hls_url)).named("v0");
      const last = await joinRendition({ ...top, segments: top.segments.slice(-1) });
      expect((await frameNumbers(last)).slice(-30)).toEqual(range(200, 30));
      expect(await frameNumbers(await fetchFile(`${media_url}/thumbnail.png?time=100.5`))).toEqual([215]);
      expect(
        new Set(
          spy
            .runs()
            .slice(earlier)
            .flatMap(inputsOf)
            .map((input) => input.split("/").at(-1)),
        ).size,
      ).toBe(1);
    } finally {
      await own.stop();
    }
  }, 180_000);

  test("an impossible timeline is refused at once, and names the item", async () => {
    const [video, mute, image] = await Promise.all([testClip(), testClip({ audio: false }), still()].map(idOf));
    const cases = [
      [{ clips: [{}, { start: 5 }] }, "clips[1]: The start, 5 s, is not before the end"],
      [
        { clips: [{}, { end: 0.4, transition: { duration: 1 } }] },
        "clips[1] lasts 0.4 s, and its transitions need 1 s",
      ],
      [{ clips: [{ transition: "fade" }] }, "clips[0].transition"],
      [{ clips: [{}, { file_id: image, speed: 2 }] }, "clips[1]: A still or a colour has no speed"],
      [{ clips: [{}, { color: "red;movie=x" }] }, "clips[1].color"],
      [{ clips: [{}], overlays: [{ text: "Late", at: 3 }] }, "overlays[0]: at is 3 s, and the result ends at 2 s"],
      [{ clips: [{}], audio: [{ file_id: mute }] }, "audio[0]: This needs an audio stream"],
      [{ clips: [{ color: "red", duration: "13h" }] }, "limit of 12 hours"],
    ];
    for (const [fields, reason] of cases) expect((await refusalOf(video, compose(fields))).message).toContain(reason);
    const shrunk = [compose({ clips: [{}] }), { type: "compress", target_ratio: 0.5 }];
    await expect(kerf.run({ id: video }, shrunk)).rejects.toThrow("Use target_size_mb");
    expect((await refusalOf(video, { type: "cut", remove: [[0, 5]] })).message).toContain("remove everything");
  });
});
