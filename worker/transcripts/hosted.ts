import { KerfError } from "../../container/contract/errors.ts";
import { toBase64 } from "../accounts/signing.ts";
import { retryAfterMs, Throttled, throttledWaitMs, Unreachable } from "../network/backoff.ts";
import type { Services } from "../platform/services.ts";

// Sends one part's audio to a hosted Whisper model. The operator chose its address, so no guard applies to that.

/** `language` is a code of ISO 639-1. The result is the service's JSON. */
export type HostedCall = (
  services: Services,
  audio: Uint8Array,
  language: string | undefined,
  signal: AbortSignal,
) => Promise<unknown>;

const WORKERS_AI_MODEL = "@cf/openai/whisper-large-v3-turbo";
/** A server without a graphics card can take several times as long as the audio lasts. */
const CALL_MS = 15 * 60 * 1000;
const RETRY_DELAYS_MS = [1000, 3000];
const MAX_REASON_LENGTH = 300;
/** Workers AI's daily allowance and OpenAI's credit. Both come with the status 429, but waiting does not help. */
const SPENT = /\b3036\b|insufficient_quota/;
const NO_CAPACITY = /\b3040\b/;
const TIMED_OUT = /\b3007\b/;

export const speechFailure = (reason: string) =>
  new KerfError("PROC_009", `The speech service failed: ${reason}. What it has transcribed is kept for a retry.`);

function needUrl({ config }: Services): URL {
  if (config.KERF_SPEECH_URL) return new URL(config.KERF_SPEECH_URL);
  throw new KerfError("PROC_001", `KERF_SPEECH is "${config.KERF_SPEECH}", which needs KERF_SPEECH_URL here.`);
}

function errorFor(status: number, body: string, waitMs: number | null): KerfError {
  // The body of this answer may repeat part of the key.
  if (status === 401 || status === 403) return speechFailure(`it answered ${status}. Check KERF_SPEECH_KEY`);
  const reason = `it answered ${[status || "", body.replace(/\s+/g, " ").slice(0, MAX_REASON_LENGTH)].join(" ").trim()}`;
  if (SPENT.test(body)) return speechFailure(reason);
  if (status === 429 || NO_CAPACITY.test(body)) return new Throttled(reason, waitMs ?? 0);
  if (status >= 500 || status === 408 || TIMED_OUT.test(body)) return new Unreachable(reason);
  return speechFailure(status === 404 ? `${reason}. Check KERF_SPEECH_URL and KERF_SPEECH_MODEL` : reason);
}

async function post({ config }: Services, url: URL, body: FormData | Blob, signal: AbortSignal): Promise<unknown> {
  const { KERF_SPEECH_KEY: key } = config;
  const headers: Record<string, string> = key ? { authorization: `Bearer ${key}` } : {};
  const deadline = AbortSignal.any([signal, AbortSignal.timeout(CALL_MS)]);
  const { response, text } = await fetch(url, { method: "POST", headers, body, signal: deadline, redirect: "manual" })
    .then(async (response) => ({ response, text: await response.text() }))
    .catch(() => {
      throw new Unreachable("it did not answer. Check KERF_SPEECH_URL");
    });
  if (!response.ok)
    throw errorFor(response.status, key ? text.replaceAll(key, "…") : text, retryAfterMs(response.headers));
  try {
    return JSON.parse(text);
  } catch {
    throw speechFailure("its answer is not JSON. Check KERF_SPEECH_URL");
  }
}

/** Deployed, this goes through the binding. With KERF_SPEECH_URL it goes through Cloudflare's REST API. */
export const callWorkersAi: HostedCall = async (services, audio, language, signal) => {
  const { config, env } = services;
  const model = config.KERF_SPEECH_MODEL ?? WORKERS_AI_MODEL;
  // With the text before as a prompt, Whisper may repeat that text for ever.
  const input = { audio: toBase64(audio), language, vad_filter: true, condition_on_previous_text: false };
  if (env.AI && !config.KERF_SPEECH_URL)
    return env.AI.run(model, input, { signal }).catch((error: unknown) => {
      const reason = error instanceof Error ? error.message : "";
      throw errorFor(/\b[35]\d{3}\b/.test(reason) ? 0 : 500, reason, null);
    });
  const url = needUrl(services);
  url.pathname = `${url.pathname.replace(/\/$/, "")}/${model}`;
  const answer = await post(services, url, new Blob([JSON.stringify(input)], { type: "application/json" }), signal);
  return Object(answer).result;
};

/** The setting is the route's own URL, or a base URL as OpenAI's clients take. */
export const callOpenAi: HostedCall = (services, audio, language, signal) => {
  const url = needUrl(services);
  const path = url.pathname.replace(/\/$/, "") || "/v1";
  url.pathname = /\/(transcriptions|inference)$/.test(path) ? path : `${path}/audio/transcriptions`;
  const form = new FormData();
  form.set("file", new Blob([audio], { type: "audio/wav" }), "speech.wav");
  form.set("model", services.config.KERF_SPEECH_MODEL ?? "whisper-1");
  form.set("response_format", "verbose_json");
  for (const granularity of ["word", "segment"]) form.append("timestamp_granularities[]", granularity);
  if (language) form.set("language", language);
  return post(services, url, form, signal);
};

/** Repeats a call that may work the next time. */
export async function withRetries<T>(call: () => Promise<T>, signal: AbortSignal): Promise<T> {
  for (let [failures, throttled] = [0, 0]; ; ) {
    try {
      return await call();
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof Unreachable)) throw error;
      const waitMs = error instanceof Throttled ? throttledWaitMs(error, ++throttled) : RETRY_DELAYS_MS[failures++];
      if (!waitMs) throw speechFailure(error.message);
      await scheduler.wait(waitMs, { signal });
    }
  }
}
