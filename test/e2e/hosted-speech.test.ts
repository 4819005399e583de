import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { startWorkerd } from "../../cli/local/workerd.ts";
import { fileOf } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { scratch } from "../support/ffmpeg.ts";
import { inspect, peakOf, samples } from "../support/inspect.ts";
import { launched } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { syllables } from "../support/speech.ts";

// Each server here answers as the service that it stands for is documented to. None hears anything.

const TRANSCRIBE = { type: "transcribe" };
const KEY = "sk-a-secret-of-the-operator";
const jsonOf = ({ path }) => JSON.parse(readFileSync(path, "utf8"));
const reply = (response, status, body, headers = {}) =>
  response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));

let short;
/** Has three parts. */
let long;
beforeAll(async () => {
  [short, long] = await Promise.all([syllables(20), syllables(270)]);
});

const SEGMENT = {
  start: 0.2,
  end: 2,
  text: " Hola, señor García.",
  avg_logprob: -0.2,
  compression_ratio: 1,
  no_speech_prob: 0.01,
};
const WORDS = [
  { word: "Hola", start: 0.2, end: 0.6 },
  { word: "señor", start: 1, end: 1.4 },
  { word: "García", start: 1.4, end: 2 },
];
/** The audio that is sent starts 0.2 s before the sound. */
const EXPECTED = {
  language: "es",
  text: "Hola, señor García.",
  words: [
    { word: "Hola,", start: 10, end: 10.4 },
    { word: "señor", start: 10.8, end: 11.2 },
    { word: "García.", start: 11.2, end: 11.8 },
  ],
};

describe("a server with OpenAI's route", () => {
  const OPENAI = { text: SEGMENT.text, language: "spanish", duration: 10, segments: [SEGMENT], words: WORDS };
  const formOf = ({ body, headers }) => new Response(body, { headers }).formData();

  /** `server.answer` is given each response, and the number of its request. */
  async function start() {
    const server = await serve((_request, response, count) => server.answer(response, count));
    server.answer = (response) => reply(response, 200, OPENAI);
    const env = { KERF_SPEECH_URL: `${server.url}/openai/v1/`, KERF_SPEECH_MODEL: "turbo", KERF_SPEECH_KEY: KEY };
    return { server, kerf: await launched({ env }) };
  }

  test("is sent only the speech, at an even level, and its words are read wherever it puts them", async () => {
    const { server, kerf } = await start();
    const result = await kerf.run(short, TRANSCRIBE);
    expect({ ...jsonOf(result), warnings: result.warnings }).toEqual({ ...EXPECTED, warnings: [] });
    const [request] = server.requests;
    expect(request).toMatchObject({
      url: "/openai/v1/audio/transcriptions",
      headers: { authorization: `Bearer ${KEY}` },
    });
    const form = await formOf(request);
    expect([...form].slice(1)).toEqual([
      ["model", "turbo"],
      ["response_format", "verbose_json"],
      ["timestamp_granularities[]", "word"],
      ["timestamp_granularities[]", "segment"],
    ]);
    const sent = await fileOf("wav", await form.get("file").bytes());
    expect(await inspect(sent)).toMatchObject({
      seconds: expect.closeTo(10.2, 1),
      audio: { sample_rate: "16000", channels: 1 },
    });
    expect(peakOf(await samples(sent))).toBeGreaterThan(0.15);

    // whisper.cpp gives tokens, inside the segments.
    const tokens = [
      [" Ho", 0.2, 0.4],
      ["la", 0.4, 0.6],
      [",", 0.6, 1],
      [" señor", 1, 1.4],
      [" Garc", 1.4, 1.8],
      ["ía", 1.8, 2],
      [".", 2, 2],
    ];
    const words = tokens.map(([word, start, end]) => ({ word, start, end, t_dtw: -1, probability: 0.9 }));
    server.answer = (response) =>
      reply(response, 200, { ...OPENAI, words: undefined, segments: [{ ...SEGMENT, words }] });
    expect(jsonOf(await kerf.run(short, TRANSCRIBE))).toEqual(EXPECTED);

    server.answer = (response) => reply(response, 200, { ...OPENAI, words: null });
    const untimed = await kerf.run(short, TRANSCRIBE);
    expect(untimed.warnings).toEqual(["word_times_estimated"]);
    expect(jsonOf(untimed)).toMatchObject({ text: EXPECTED.text, words: [{ start: 10 }, {}, { end: 11.8 }] });
  });

  test("detects the language once, is asked again when busy, and is not paid twice after it has failed", async () => {
    const { server, kerf } = await start();
    const spent = { error: { message: "You exceeded your current quota.", code: "insufficient_quota" } };
    server.answer = (response, count) => {
      if (count === 1)
        return reply(response, 429, { error: { message: "Rate limit reached" } }, { "retry-after": "1" });
      if (count === 3) return response.destroy();
      return count === 5 ? reply(response, 429, spent) : reply(response, 200, OPENAI);
    };
    const failed = await kerf.finished(await kerf.submit(long, TRANSCRIBE));
    expect(failed.error).toMatchObject({
      error_code: "PROC_009",
      message: expect.stringContaining("exceeded your current quota"),
    });
    expect(server.requests[1].atMs - server.requests[0].atMs).toBeGreaterThanOrEqual(1000);

    expect(await kerf.finished(await kerf.post(`/jobs/${failed.id}/retry`))).toMatchObject({ status: "complete" });
    const forms = await Promise.all(server.requests.map(formOf));
    expect(forms.map((form) => form.get("language"))).toEqual([null, null, "es", "es", "es", "es"]);
    const { words } = await kerf.get(`/files/${failed.file_id}/transcript`);
    expect(words.map(({ word }) => word).join(" ")).toBe(Array(3).fill(EXPECTED.text).join(" "));
    expect((await kerf.get("/usage")).transcription_minutes).toBeCloseTo(260.2 / 60, 2);
  });

  test("is not paid twice after Kerf has been killed, and is not called for a file that was deleted", async () => {
    const { server, kerf } = await start();
    const held = [];
    server.answer = (response, count) => (count === 1 ? reply(response, 200, OPENAI) : held.push(response));
    const job = await kerf.submit(long, TRANSCRIBE);
    await eventually(() => expect(held).toHaveLength(1));
    await kerf.crash();
    server.answer = (response) => reply(response, 200, OPENAI);
    const restarted = await launched({ state: kerf.state, env: { KERF_SPEECH_URL: `${server.url}/inference` } });
    expect(await restarted.finished(job)).toMatchObject({ status: "complete" });
    expect(server.requests.slice(2).map(({ url }) => url)).toEqual(["/inference", "/inference"]);

    server.answer = (response) => held.push(response);
    const { file_id } = await restarted.submit(long, TRANSCRIBE);
    await eventually(() => expect(held).toHaveLength(2));
    await restarted.delete(`/files/${file_id}`);
    await eventually(() => expect(held[1].destroyed).toBe(true));
    expect(server.requests).toHaveLength(5);
  });

  test("fails the job with the cause, and never with the key", async () => {
    const { server, kerf } = await start();
    const file = await kerf.upload(short);
    for (const [answer, cause] of [
      [
        (response) => reply(response, 401, { error: { message: `Incorrect API key provided: ${KEY.slice(0, 9)}***` } }),
        "answered 401. Check KERF_SPEECH_KEY",
      ],
      [
        (response) => reply(response, 404, { detail: "Model 'turbo' is not installed locally." }),
        "is not installed locally",
      ],
      [
        (response) => reply(response, 413, { error: { message: `Maximum content size limit exceeded for ${KEY}` } }),
        "Maximum content size",
      ],
      [(response) => response.end("<html>Welcome</html>"), "its answer is not JSON"],
      [(response) => reply(response, 200, { error: "failed to read audio" }), "its answer is not a transcription"],
      [(response) => reply(response, 500, {}), "it answered 500"],
    ]) {
      server.answer = answer;
      const { error } = await kerf.finished(await kerf.submit(file, TRANSCRIBE));
      expect(error).toEqual({ error_code: "PROC_009", message: expect.stringContaining(cause) });
      expect(error.message).not.toContain("sk-a");
    }
    expect(kerf.log()).not.toContain(KEY);
  });
});

describe("Workers AI", () => {
  const spaced = WORDS.map(({ word, ...times }) => ({ word: ` ${word}`, ...times }));
  const RESULT = {
    text: SEGMENT.text,
    transcription_info: { language: "es" },
    segments: [{ ...SEGMENT, words: spaced }],
  };

  test("is sent parts of under 1 MB through its REST API, and is asked again only after errors that pass", async () => {
    const failure = (code, message) => ({ success: false, result: null, errors: [{ code, message }] });
    const answers = [
      [429, failure(3040, "Capacity temporarily exceeded, please try again.")],
      [408, failure(3007, "Request timeout")],
      [200, { success: true, result: RESULT }],
      [413, failure(3006, "Request is too large")],
      [429, failure(3036, "You have used up your daily free allocation of 10,000 neurons.")],
      // Only the text is guaranteed.
      [200, { success: true, result: { text: "Adiós." } }],
      [200, { success: true, result: { text: "" } }],
    ];
    const server = await serve((_request, response, count) => reply(response, ...answers[count - 1]));
    const kerf = await launched({
      env: { KERF_SPEECH: "workers-ai", KERF_SPEECH_URL: `${server.url}/ai/run`, KERF_SPEECH_KEY: KEY },
    });
    const file = await kerf.upload(long);
    await expect(kerf.run(file, TRANSCRIBE)).rejects.toThrow("Request is too large");
    await expect(kerf.run(file, TRANSCRIBE)).rejects.toThrow("daily free allocation");
    const result = await kerf.run(file, TRANSCRIBE);
    expect(jsonOf(result)).toMatchObject({ language: "es", words: [...EXPECTED.words, { word: "Adiós." }] });
    expect(result.warnings).toEqual(["word_times_estimated"]);

    expect(server.requests).toHaveLength(answers.length);
    for (const { url, body } of server.requests)
      expect({ url, size: body.length }).toEqual({
        url: "/ai/run/@cf/openai/whisper-large-v3-turbo",
        size: expect.toSatisfy((size) => size < 1e6),
      });
    const { audio, ...options } = JSON.parse(server.requests[3].body);
    expect(options).toEqual({ language: "es", vad_filter: true, condition_on_previous_text: false });
    const sent = await inspect(await fileOf("mp3", Buffer.from(audio, "base64")));
    expect(sent).toMatchObject({
      audio: { codec_name: "mp3" },
      seconds: expect.toSatisfy((seconds) => seconds > 100 && seconds < 120.2),
    });
  });

  test("is called through workerd's own binding when deployed", async () => {
    const answers = [
      [429, { internalCode: 3040, name: "AiError", description: "Capacity temporarily exceeded" }],
      [200, RESULT],
      [429, { internalCode: 3036, name: "AiError", description: "You have used up your daily free allocation" }],
    ];
    const server = await serve((_request, response, count) => reply(response, ...answers[count - 1]));
    const contents = `
      import { withRetries } from "./worker/transcripts/hosted.ts";
      import { providerOf } from "./worker/transcripts/providers.ts";
      export default {
        async fetch({ signal }, env) {
          const services = { env, config: {} };
          const call = () => providerOf(services).call(services, Uint8Array.of(1, 2, 3), "es", signal);
          return Response.json(await withRetries(call, signal).catch((error) => error.message));
        },
      };`;
    const bundle = await build({ stdin: { contents, resolveDir: "." }, bundle: true, format: "esm", write: false });
    await using workerd = await startWorkerd(scratch(), {
      ...{ modules: true, script: bundle.outputFiles[0].text },
      ai: { binding: "AI", remoteProxyConnectionString: new URL(server.url) },
    });
    const call = async () => (await workerd.miniflare.dispatchFetch("http://kerf.test/")).json();
    expect(await call()).toEqual(RESULT);
    expect(await call()).toMatch(/^The speech service failed: .*3036.*daily free allocation/);
    expect(server.requests).toHaveLength(answers.length);
    expect(JSON.parse(server.requests[1].body).inputs).toMatchObject({ audio: "AQID", language: "es" });
  });
});
