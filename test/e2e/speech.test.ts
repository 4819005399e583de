import { copyFileSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { signPlaybackToken } from "../../cli/client/index.ts";
import { findProgram } from "../browser/programs.ts";
import { cli, filesUnder, newFolder } from "../support/cli.ts";
import { testClip, tone } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { ffprobe, generate } from "../support/ffmpeg.ts";
import { readMaster } from "../support/hls.ts";
import { frameAt } from "../support/inspect.ts";
import { kerf, launched, newAccount } from "../support/kerf.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import {
  compareWords,
  plainWords,
  REAL_CLIPS,
  say,
  scoreTranscripts,
  talkingVideo,
  timedWords,
} from "../support/speech.ts";
import { cuesOf, grey, tracksOf } from "../support/tracks.ts";
import { fetchBytes, joinRendition, openStream } from "../support/viewer.ts";

const TRANSCRIBE = { type: "transcribe" };
const GENERATE = { type: "subtitles", generate: true };
const jsonOf = ({ path }) => JSON.parse(readFileSync(path, "utf8"));
const minutesOf = async (account) => (await account.get("/usage")).transcription_minutes;

describe.skipIf(!findProgram("espeak-ng", ["espeak-ng"]))("the embedded model", () => {
  // The model mishears many of espeak-ng's words. It gets these right, however they are encoded.
  const SENTENCES = [
    [2, "Good morning everyone, and welcome to the meeting."],
    [10, "I think that we can start now, because all the people are here."],
  ];
  let video;
  beforeAll(async () => {
    video = await talkingVideo(
      SENTENCES.map(([at, text]) => [at, say(text)]),
      17,
      { volumeDb: -30 },
    );
  });

  test("transcribes quiet speech once, however many jobs ask, and captions and searches use that", async () => {
    const account = await newAccount();
    const [file, other] = await Promise.all([account.upload(video), account.upload(await testClip())]);
    const composed = [{ type: "compose", clips: [{ file_id: file.id }] }, TRANSCRIBE];
    const [first, playback] = await Promise.all([
      account.run(file, TRANSCRIBE),
      publishOnDemand(account, file, { captions: true }),
      account.run(other, composed),
    ]);
    expect(first.paths.map((path) => extname(path))).toEqual([".json", ".vtt", ".srt"]);
    expect(first.warnings).toEqual(["language_assumed"]);
    const { language, text, words } = jsonOf(first);
    const expected = plainWords(SENTENCES.map(([, sentence]) => sentence).join(" "));
    expect(language).toBe("en");
    expect(compareWords(expected, plainWords(text)).errors, text).toBeLessThanOrEqual(3);
    for (const path of first.paths.slice(1)) {
      const cues = await cuesOf(path);
      expect(cues.map(([, , shown]) => shown.replace("\n", " ")).join(" ")).toBe(text);
      expect([cues[0][0], cues.find(([start]) => start > 8)[0]]).toEqual([expect.closeTo(2, 0), expect.closeTo(10, 0)]);
    }
    expect(await account.get(`/files/${file.id}/transcript`)).toMatchObject({ words, corrected: false });

    await eventually(async () => expect(await captionsOf(playback)).toMatchObject({ name: "English (automatic)" }));
    const again = await account.run(file, { ...TRANSCRIBE, language: "English" });
    expect({ warnings: again.warnings, words: jsonOf(again).words }).toEqual({ warnings: [], words });
    // The two sentences last about 7 s, and the pauses are not counted.
    expect((await minutesOf(account)) * 60).toSatisfy((seconds) => seconds > 5 && seconds < 10);
    expect((await account.get("/search?q=MORNING")).data).toMatchObject([
      { file_id: file.id, start: expect.closeTo(2.2, 0) },
    ]);
  });

  test("takes the track that audio_tracks names", async () => {
    const both = await generate(
      "mkv",
      "-i",
      [video],
      "-i",
      [say("Thank you very much for your time.")],
      "-map 0 -map 1 -c copy",
    );
    const file = await kerf.upload(both);
    const { text } = jsonOf(await kerf.run(file, { ...TRANSCRIBE, audio_tracks: 2 }));
    expect(text).toMatch(/thank you/i);
    expect(await kerf.get(`/files/${file.id}/transcript?track=2`)).toMatchObject({ text });
    expect(await kerf.refusal("GET", `/files/${file.id}/transcript`)).toMatchObject({ status: 404 });
  });

  test("`kerf transcribe` writes the subtitles beside the file", async () => {
    const folder = newFolder();
    copyFileSync(say("Thank you very much for your time."), join(folder, "my talk.wav"));
    expect(await cli(["transcribe", join(folder, "my talk.wav")], { server: kerf })).toMatchObject({ code: 0 });
    expect(filesUnder(folder)).toEqual(["my talk.json", "my talk.srt", "my talk.vtt", "my talk.wav"]);
    expect(await cuesOf(join(folder, "my talk.srt"))).toMatchObject([{ 2: expect.stringMatching(/thank you/i) }]);
    expect((await cli(["search", "thank", "you"], { server: kerf })).stdout).toMatch(/0:00 +Thank you/i);
  });
});

const MELODY =
  "0.3*sin(2*PI*220*pow(2,floor(mod(t*28,12))/12)*t)*exp(-6*mod(t,0.25))+0.2*random(0)*exp(-30*mod(t,0.5))";

test.for([
  ["silence", "-f lavfi -i anullsrc=duration=5"],
  ["a tone", tone(5)],
  ["noise", "-f lavfi -i anoisesrc=color=pink:duration=5:seed=1"],
  ["music", `-f lavfi -i aevalsrc='${MELODY}':duration=25`],
])("%s gives no words, and no subtitle track", async ([, sound]) => {
  const source = await generate("mp4", grey(25, "64x36", 2), sound, "-shortest");
  const { paths, warnings } = await kerf.run(source, [GENERATE, TRANSCRIBE]);
  expect(warnings).toEqual(["no_speech"]);
  expect(await tracksOf(paths[0], "s")).toEqual([]);
  expect(paths.slice(1).map((path) => readFileSync(path, "utf8"))).toEqual([
    '{"language":null,"text":"","words":[]}',
    "WEBVTT\n\n",
    "",
  ]);
});

test("another language is refused at once, with the setting to use", async () => {
  const playback = await publishOnDemand(kerf, await testClip());
  const { file_id } = playback;
  const refusal = { error_code: "VIDEO_006", message: expect.stringMatching(/For Spanish, set KERF_SPEECH to/) };
  for (const operation of [TRANSCRIBE, GENERATE])
    expect(
      await kerf.refusal("POST", "/jobs", { file_id, operations: [{ ...operation, language: "es" }] }),
    ).toMatchObject(refusal);
  expect(
    await kerf.refusal("POST", `/files/${file_id}/playback/tracks`, { ...GENERATE, language: "es" }),
  ).toMatchObject(refusal);

  await kerf.put(`/files/${file_id}/transcript`, { language: "es", words: timedWords("Hola.") });
  expect(jsonOf(await kerf.run({ id: file_id }, { ...TRANSCRIBE, language: "spa" }))).toMatchObject({ text: "Hola." });
  await expect(kerf.run({ id: file_id }, { ...TRANSCRIBE, language: "en" })).rejects.toThrow(
    "a corrected transcript in Spanish",
  );
});

describe.skipIf(REAL_CLIPS.length === 0)("real speech, in a video 20 dB too quiet", () => {
  async function transcribe({ path }) {
    const { duration } = (await ffprobe(path, "-show_format")).format;
    return kerf.run(await talkingVideo([[0, path]], duration, { size: "64x36", volumeDb: -20 }), TRANSCRIBE);
  }

  test("has at most 15% of its words wrong, and they start within 120 ms at the median", async () => {
    const clips = REAL_CLIPS.filter(({ isEnglish }) => isEnglish);
    const results = await Promise.all(clips.map(transcribe));
    const score = scoreTranscripts(clips, results.map(jsonOf));
    console.log(score);
    expect(score.errorRate).toBeLessThanOrEqual(0.15);
    expect(score.startSeconds).toBeLessThanOrEqual(0.12);
    expect(results.flatMap(({ warnings }) => warnings)).not.toContain("transcript_unsure");
  });

  test.for(REAL_CLIPS.filter(({ isEnglish }) => !isEnglish))("is doubted if it is $name", async (clip) => {
    expect((await transcribe(clip)).warnings).toEqual(["language_assumed", "transcript_unsure"]);
  });
});

/** A file whose transcript is given, so that no model runs. */
async function withWords(words, size = "320x180", service = kerf) {
  const file = await service.upload(await generate("mp4", grey(12, size, 10), tone(12)));
  await service.put(`/files/${file.id}/transcript`, { language: "en", words });
  return file;
}
const WORDS = [...timedWords("One two three.", 1), ...timedWords("A secret follows.", 5), ...timedWords("The end.", 9)];

async function captionsOf({ media_url }) {
  const track = (await readMaster(`${media_url}/master.m3u8`)).media.find(({ TYPE }) => TYPE === "SUBTITLES");
  if (!track) return null;
  const [uri] = `${await fetchBytes(track.url)}`.match(/^[^#\n].*/m);
  const blocks = `${await fetchBytes(new URL(uri, track.url))}`.trim().split("\n\n").slice(1);
  return { name: track.NAME, cues: blocks.map((block) => block.replace(/^00:00:| -->.*/g, "").replace("\n", " ")) };
}

test("words follow cuts, speeds and timelines, and music is not transcribed", async () => {
  const [file, music] = await Promise.all([withWords(WORDS), withWords(timedWords("La la la"))]);
  const startsOf = async (...edits) => {
    const { paths } = await kerf.run(file, [...edits, TRANSCRIBE]);
    return jsonOf({ path: paths[1] })
      .words.map(({ word, start }) => `${word} ${start}`)
      .join(" ");
  };
  expect(await startsOf({ type: "cut", remove: [[1.5, 8]] }, { type: "speed", factor: 2 })).toBe(
    "One 0.5 The 1.25 end. 1.45",
  );
  const clips = [
    { start: 9, end: 11 },
    { color: "black", duration: 1 },
    { start: 1, end: 3, transition: { duration: 0.5 } },
  ];
  const audio = [
    { file_id: music.id, duck: true },
    { file_id: file.id, start: 5.4, end: 5.8, at: 2 },
  ];
  expect(await startsOf({ type: "compose", clips, audio })).toBe("The 0 end. 0.4 secret 2 One 2.5 two 2.9 three. 3.3");
});

test("a generated track has the cues, the language and the text as it was written", async () => {
  const file = await withWords(timedWords("Use <b> & {\\an8} here.", 1));
  const { path } = await kerf.run(file, GENERATE);
  expect(await tracksOf(path, "s")).toMatchObject([{ language: "eng", title: undefined }]);
  expect(await cuesOf(path)).toEqual([[1, 3, expect.stringMatching(/^Use <b> & .*an8.* here\.$/)]]);
});

describe("burnt captions", () => {
  const isWhite = (pixel) => pixel.every((level) => level > 220);
  const isGreen = ([red, green]) => green > 200 && red < 80;

  test("highlight each word while it is spoken, and show nothing in a pause", async () => {
    const file = await withWords(WORDS, "360x640");
    const { path } = await kerf.run(file, { ...GENERATE, burn: true, style: "words", highlight: "lime" });
    const frames = await Promise.all([1.2, 1.6, 2, 4].map((seconds) => frameAt(path, seconds)));
    const [first, second, third, none] = frames.map(({ boxOf }) => boxOf(isGreen));
    expect(first.right).toBeLessThan(second.left);
    expect(second.right).toBeLessThan(third.left);
    expect(frames[1].boxOf(isWhite)).toMatchObject({
      left: expect.closeTo(first.left, -1),
      right: expect.closeTo(third.right, -1),
    });
    expect(first.bottom).toSatisfy((bottom) => bottom > 440 && bottom < 530);
    expect([none, frames[3].boxOf(isWhite)]).toEqual([null, null]);
  });

  test("are the same in a split encode, in an on-demand stream and in a preview", async () => {
    const own = await launched({ env: { KERF_PIECE_SECONDS: "0.01" }, flags: ["--encoders", "2"] });
    const file = await withWords(WORDS, "320x180", own);
    const burn = { ...GENERATE, burn: true, style: "words", highlight: "lime" };
    const { job, path } = await own.run(file, burn);
    expect(job.pieces).toBeGreaterThan(1);
    const { hls_url } = await publishOnDemand(own, file, { before: [burn] });
    const preview = await own.post("/previews?wait=120", { file_id: file.id, operations: [burn] });
    // What was published keeps its words.
    await own.delete(`/files/${file.id}/transcript`);
    const streams = await Promise.all([hls_url, preview.hls_url].map((url) => openStream(url)));
    const expected = (await frameAt(path, 9.6)).boxOf(isGreen);
    for (const stream of streams)
      expect((await frameAt(await joinRendition(stream.named("v0")), 9.6)).boxOf(isGreen)).toMatchObject({
        left: expect.closeTo(expected.left, -1),
        right: expect.closeTo(expected.right, -1),
      });
  });

  test("take an overlay's size, colours and position", async () => {
    const look = { scale: 0.1, color: "lime", background: "blue", position: "top-left", padding: 20 };
    const { path } = await kerf.run(await withWords(WORDS), { ...GENERATE, burn: true, ...look });
    const { boxOf } = await frameAt(path, 1.5);
    const [text, box] = [boxOf(isGreen), boxOf(([red, , blue]) => blue > 200 && red < 60)];
    expect(text).toMatchObject({
      left: expect.closeTo(22, -1),
      top: expect.closeTo(23, -1),
      bottom: expect.closeTo(37, -1),
    });
    expect(box.left).toBeLessThan(text.left);
    expect(box.bottom).toBeGreaterThan(text.bottom);
  });
});

test("a published video's captions follow a correction and a new edit, and never show words that were cut", async () => {
  const file = await withWords(WORDS);
  const playback = await publishOnDemand(kerf, file);
  const tracks = `/files/${file.id}/playback/tracks`;
  expect(await kerf.post(`${tracks}?wait=120`, GENERATE)).toMatchObject({
    status: "ready",
    language: "en",
    generated: true,
  });
  expect(await captionsOf(playback)).toEqual({
    name: "English",
    cues: ["01.000 One two three.", "05.000 A secret follows.", "09.000 The end."],
  });

  await kerf.put(`/files/${file.id}/transcript`, { words: WORDS.with(0, { ...WORDS[0], word: "Won" }) });
  await eventually(async () => expect((await captionsOf(playback)).cues[0]).toBe("01.000 Won two three."));

  await publishOnDemand(kerf, file, { before: [{ type: "cut", remove: [[4, 8]] }], captions: true });
  const seen = new Set();
  await eventually(async () => {
    const captions = await captionsOf(playback);
    seen.add(captions?.cues.join());
    expect(captions).not.toBeNull();
  });
  expect([...seen].filter(Boolean)).toEqual(["01.000 Won two three.,05.000 The end."]);
  expect((await kerf.get(tracks)).data.filter(({ generated }) => generated)).toHaveLength(1);
});

test("a token's range leaves out the captions' words that are spoken outside it", async () => {
  const playback = await publishOnDemand(kerf, await withWords(WORDS), { public: false });
  await kerf.post(`/files/${playback.file_id}/playback/tracks?wait=120`, GENERATE);
  const parameters = { asset_start_time: 1.4, asset_end_time: 5.4 };
  const token = await signPlaybackToken(await kerf.post("/signing-keys"), {
    playbackId: playback.playback_id,
    parameters,
  });
  const { cues } = await captionsOf({ media_url: `${kerf.origin}/video/${token}` });
  expect(cues).toEqual(["01.400 two three.", "05.000 A"]);
});

test("a video with no sound is published with captions, which no player lists", async () => {
  const playback = await publishOnDemand(kerf, await testClip({ audio: false }), { captions: true });
  const { id } = (await kerf.get(`/files/${playback.file_id}/playback/tracks`)).data.at(-1);
  const track = await kerf.get(`/files/${playback.file_id}/playback/tracks/${id}?wait=120`);
  expect(track).toMatchObject({ generated: true, status: "ready", warnings: [{ code: "no_speech" }] });
  expect(await captionsOf(playback)).toBeNull();
});
