import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { HD_VIDEO, SILENT_VIDEO } from "../support/media-info.ts";
import { range } from "../support/range.ts";
import {
  api,
  eventually,
  newAccount,
  probedFile,
  requestsFor,
  rowsIn,
  storedKeys,
  submit,
  sweepAfter,
  takeRequest,
} from "./support/api.ts";
import { expectNothingLeft, playbackPath, publish } from "./support/publishing.ts";
import { platform } from "./support/stand-in.ts";

const LONG = { ...HD_VIDEO, durationSeconds: 43_200 };
const pathOf = (fileId) => `/files/${fileId}/transcript`;
const wordsOf = (text, start = 0) =>
  text.split(" ").map((word, at) => ({ word, start: start + at / 4, end: start + (at + 1) / 4 }));
const found = async (q, client = api, rest = "") =>
  (await client.get(`/search?q=${encodeURIComponent(q)}${rest}`)).data;

async function withTranscript(text, client = api) {
  const fileId = await probedFile("source", client, LONG);
  await client.put(pathOf(fileId), { words: wordsOf(text) });
  return fileId;
}

async function take(kind) {
  const isNext = ({ work, taken }) => work.kind === kind && !taken;
  await eventually(() => expect(platform.requests.some(isNext), kind).toBe(true));
  return takeRequest(platform.requests.find(isNext).source.fileId);
}

/** Starts a job, and plays its encoder, which asks for the transcript until it gets an answer. */
async function startWaiting(fileId) {
  const job = await submit(fileId, { operations: [{ type: "transcribe" }] });
  const encoder = await takeRequest(fileId);
  async function wait() {
    for (;;) {
      const response = await encoder.post("/transcripts", { tracks: [{ fileId, track: 1 }] });
      const answer = response.status === 410 ? "stopped" : await response.json();
      if (answer.share === undefined) return answer;
    }
  }
  return { job, encoder, answer: wait() };
}

async function findSpeech(partCount) {
  const encoder = await take("speech");
  for (const part of range(0, partCount))
    await encoder.call(`/outputs/speech/${part}.wav`, { method: "PUT", body: "audio" });
  const parts = range(0, partCount).map((part) => [{ startSeconds: part * 60, endSeconds: part * 60 + 30 }]);
  await encoder.report({ outcome: "speech_found", parts });
}

const startOf = ({ request }) => request.work.utterances[0].startSeconds;
const hear = (encoder) =>
  encoder.report({ outcome: "heard", heard: { words: wordsOf("Hello.", startOf(encoder)), confidence: 0.9 } });

describe("making a transcript", () => {
  test("spreads its parts over the encoders, joins them in order, and keeps no audio", async () => {
    const fileId = await probedFile("source", api, LONG);
    const { answer } = await startWaiting(fileId);
    await findSpeech(3);
    const [first, second] = [await take("words"), await take("words")];
    expect(first.request.container).not.toBe(second.request.container);
    await hear(second);
    await hear(await take("words"));
    await hear(first);
    expect((await answer).transcripts).toMatchObject([
      { language: "en", words: [{ start: 0 }, { start: 60 }, { start: 120 }] },
    ]);
    expect({ parts: await rowsIn("speech_parts"), objects: (await storedKeys()).length }).toEqual({
      parts: 0,
      objects: 1,
    });
    expect(await api.get("/usage")).toMatchObject({ transcription_minutes: 1.5 });
  });

  test("goes on from its finished parts after its job was cancelled", async () => {
    const fileId = await probedFile("source", api, LONG);
    const { job, answer } = await startWaiting(fileId);
    await findSpeech(2);
    const [first, second] = [await take("words"), await take("words")];
    await hear(first);
    await api.post(`/jobs/${job.id}/cancel`);
    await second.report({ outcome: "refused", error: { error_code: "PROC_008", message: "It broke." } });
    await answer;

    const again = await startWaiting(fileId);
    await hear(await take("words"));
    expect((await again.answer).transcripts[0].words).toHaveLength(2);
    expect([requestsFor("speech").length, requestsFor("words").length]).toEqual([1, 3]);
  });

  test("does not undo a correction that arrives meanwhile", async () => {
    const fileId = await probedFile("source", api, LONG);
    const { answer } = await startWaiting(fileId);
    await findSpeech(1);
    const encoder = await take("words");
    await api.put(pathOf(fileId), { words: wordsOf("Mine.") });
    await hear(encoder);
    expect((await answer).transcripts).toMatchObject([{ isCorrected: true, words: [{ word: "Mine." }] }]);
    expect(await rowsIn("transcripts")).toBe(1);
  });

  test("leaves nothing when its file is deleted meanwhile", async () => {
    const fileId = await probedFile("source", api, LONG);
    const { answer } = await startWaiting(fileId);
    await findSpeech(2);
    const encoder = await take("words");
    await api.delete(`/files/${fileId}`);
    await hear(encoder);
    await answer;
    await expectNothingLeft();
  });

  test("is forgotten a week after nobody came back for it", async () => {
    const { job, answer } = await startWaiting(await probedFile("source", api, LONG));
    await findSpeech(1);
    const encoder = await take("words");
    await api.post(`/jobs/${job.id}/cancel`);
    await encoder.report({ outcome: "refused", error: { error_code: "PROC_008", message: "It broke." } });
    await answer;
    await sweepAfter(8 * 24);
    await expectNothingLeft({ files: 1 });
  });

  test("is refused to an encoder for a file that its job does not read", async () => {
    const [theirs, own] = [await withTranscript("Private."), await probedFile()];
    await submit(own);
    const response = await (await takeRequest(own)).post("/transcripts", { tracks: [{ fileId: theirs, track: 1 }] });
    expect(response.status).toBe(403);
  });
});

describe("a correction", () => {
  test("can be what was read, is tidied, and belongs to the file's version", async () => {
    const fileId = await withTranscript("Helo there.");
    const read = await api.get(pathOf(fileId));
    const words = [
      { word: "you\r\n know ", start: 0.4, end: 1 },
      ...read.words.with(0, { ...read.words[0], word: "Hello" }),
    ];
    const saved = await api.put(pathOf(fileId), { ...read, language: "eng", words });
    expect(saved).toMatchObject({
      language: "en",
      text: "Hello there. you know",
      corrected: true,
      words: [{}, { end: 0.4 }, {}],
    });
    expect(await api.get(pathOf(fileId))).toEqual(saved);
    expect([await found("helo"), await found("hello")]).toMatchObject([[], [{ file_id: fileId }]]);

    await submit(fileId, { mode: "replace" });
    await (await takeRequest(fileId)).complete();
    expect(await api.refusal("GET", pathOf(fileId))).toMatchObject({ status: 404 });
    expect(await found("hello")).toEqual([]);
    await api.post(`/files/${fileId}/restore`, { version: 1 });
    expect(await api.get(pathOf(fileId))).toEqual(saved);
  });

  test.for([
    [{ words: [{ word: " ", start: 0, end: 1 }] }, "words[0].word: must not be blank"],
    [{ words: [{ word: "a", start: 2, end: 1 }] }, "words[0]: ends before it starts"],
    [{ words: [{ word: "a", start: 1500, end: 1900 }] }, "is after the end of the file, at 10 s. Times are in seconds"],
    [{ words: wordsOf("Helo."), text: "Hello." }, "text: follows from the words"],
  ])("%j is refused, and changes nothing", async ([body, message]) => {
    const fileId = await probedFile();
    const stored = await api.put(pathOf(fileId), { words: wordsOf("Helo.") });
    expect(await api.refusal("PUT", pathOf(fileId), body)).toMatchObject({
      status: 400,
      message: expect.stringContaining(message),
    });
    expect(await api.get(pathOf(fileId))).toEqual(stored);
  });

  test("needs audio", async () => {
    const fileId = await probedFile("source", api, SILENT_VIDEO);
    expect(await api.refusal("PUT", pathOf(fileId), { words: [] })).toMatchObject({ error_code: "VIDEO_005" });
  });

  test("made twice at once leaves one whole transcript", async () => {
    const fileId = await probedFile("source", api, LONG);
    const texts = ["one.", "two."].map((word) => Array(50).fill(word).join(" "));
    await Promise.all(texts.map((text) => api.put(pathOf(fileId), { words: wordsOf(text) })));
    expect(texts).toContain((await api.get(pathOf(fileId))).text);
  });

  test("of twelve hours fits the platform's limits", async () => {
    const text = range(0, 120_000)
      .map((at) => `w${at % 5000}${at % 15 === 14 ? "." : ""}`)
      .join(" ");
    const fileId = await withTranscript(text);
    expect((await api.get(pathOf(fileId))).text === text).toBe(true);
    await sweepAfter(0);
    await eventually(async () => expect(await found("w7 w8")).toHaveLength(24));
  });

  test("overrules captions that were being made from the words before it", async () => {
    const fileId = await withTranscript("Helo.");
    await publish(fileId, { captions: true });
    const stale = await takeRequest(fileId);
    await api.put(pathOf(fileId), { words: wordsOf("Hello.") });
    const fresh = await takeRequest(fileId);
    const captions = { language: "en", isCorrected: true, isEmpty: true };
    expect(await stale.report({ outcome: "track_made", captions, warnings: [] })).toBe(410);
    await fresh.report({ outcome: "track_made", captions, warnings: [] });
    expect((await api.get(`${playbackPath(fileId)}/tracks`)).data.at(-1)).toMatchObject({
      status: "ready",
      automatic: false,
    });
  });
});

describe("a search", () => {
  const TEXT =
    "Welcome to the Café, everyone. We don't sell e-mail here today. 今日はいい天気です。 The art of the café is simple.";

  test.for([
    ["cafe", [0.75, 4]],
    ["DON’T sell", [1.5]],
    ["the café is", [3.75]],
    ["everyone we", [1]],
    ["today e mail", [2]],
    ["天気", [2.75]],
    ["caf", []],
    ["cafe pizza", []],
    ['" OR * NEAR(', []],
    ["…", []],
  ])("for %s finds those words", async ([q, starts]) => {
    await withTranscript(TEXT);
    expect((await found(q)).map(({ start }) => start)).toEqual(starts);
  });

  test("gives the sentence, pages from the newest transcript, and keeps to the account and the file", async () => {
    const stranger = await newAccount();
    const [older, newer, theirs] = [
      await withTranscript(TEXT),
      await withTranscript(TEXT),
      await withTranscript(TEXT, stranger),
    ];
    const first = await api.get("/search?q=cafe&limit=3");
    expect(first.data[0]).toEqual({ file_id: newer, start: 0.75, end: 1, text: "Welcome to the Café, everyone." });
    const rest = await api.get(`/search?q=cafe&cursor=${first.next_cursor}`);
    expect([...first.data, ...rest.data].map(({ file_id }) => file_id)).toEqual([newer, newer, older, older]);
    expect(rest.next_cursor).toBeNull();
    expect(await found("cafe", api, `&file_id=${older}`)).toHaveLength(2);
    expect(await found("cafe", api, `&file_id=${theirs}`)).toEqual([]);
    expect(await found("simple", stranger)).toMatchObject([{ file_id: theirs }]);
  });

  test("finds nothing of a transcript, a file or an account that was deleted", async () => {
    const stranger = await newAccount();
    const [first, second] = [
      await withTranscript(TEXT),
      await withTranscript(TEXT),
      await withTranscript(TEXT, stranger),
    ];
    await sweepAfter(0);
    await Promise.all([
      api.delete(pathOf(first)),
      api.delete(`/files/${second}`),
      api.delete(`/accounts/${stranger.id}`),
    ]);
    expect(await found("cafe")).toEqual([]);
    expect(await env.DB.prepare("select * from passage_search where passage_search match 'cafe'").first()).toBeNull();
    await expectNothingLeft({ files: 1 });
  });
});
