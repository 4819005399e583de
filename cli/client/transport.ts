import type { Abortable, ErrorCode, ErrorDetail } from "./types.ts";

export type ClientOptions = {
  /** The server's base URL, such as http://127.0.0.1:8787. */
  url: string;
  /** The API key. Omit it on Kerf's own pages, where the login cookie authenticates requests. */
  key?: string;
  /** How many times a request is retried after a dropped connection or a 5xx response. Default 5. */
  retries?: number;
  /** The longest total time that one request waits for a rate limit to clear. Default 300. */
  maxRateLimitWaitSeconds?: number;
  onRetry?(error: KerfApiError, delaySeconds: number): void;
  /** Called with the error of a request that has finally failed, just before the error is thrown. */
  onError?(error: KerfApiError): void;
  /** Replaces the global `fetch`, for example with a service binding or a proxy. */
  fetch?(url: string, init: RequestInit): Promise<Response>;
};

type ErrorBody = { error_code?: ErrorCode; message?: string; details?: ErrorDetail[] };

/** A failed request. `status` is the HTTP status, or 0 if there was no response. */
export class KerfApiError extends Error {
  override readonly name = "KerfApiError";
  readonly status: number;
  readonly code: ErrorCode | null;
  readonly details: ErrorDetail[];
  readonly retryAfterSeconds: number | null;

  constructor(status: number, body: ErrorBody | null, retryAfter: string | null = null) {
    super(body?.message ?? `The server responded with status ${status}.`);
    this.status = status;
    this.code = body?.error_code ?? null;
    this.details = body?.details ?? [];
    const seconds = /^\d+$/.test(retryAfter ?? "")
      ? Number(retryAfter)
      : (Date.parse(retryAfter ?? "") - Date.now()) / 1000;
    this.retryAfterSeconds = Number.isNaN(seconds) ? null : Math.max(0, seconds);
  }
}

export const unreachable = (url: string) =>
  new KerfApiError(0, {
    message: `Kerf cannot be reached at ${new URL(url).origin}. Check the address and the connection.`,
  });

export function sleep(seconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stop = () => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", stop);
      resolve();
    }, seconds * 1000);
    signal?.addEventListener("abort", stop, { once: true });
  });
}

const MAX_BACKOFF_SECONDS = 8;
/** A failed job is also reported as a 500 (PROC_008), but a retry would only return the same failure. */
const isRetryable = ({ status, code, retryAfterSeconds }: KerfApiError) =>
  status === 0 ||
  status === 429 ||
  retryAfterSeconds !== null ||
  (status >= 500 && code !== "PROC_008" && code !== "DB_002");

export type Retrying = Abortable & Pick<ClientOptions, "retries" | "onRetry">;
export type Call = Retrying & { query?: object; body?: unknown; idempotencyKey?: string };
export type Transport = ReturnType<typeof createTransport>;

const randomKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
const isRaw = (body: unknown): body is string | Blob => typeof body === "string" || body instanceof Blob;

/** An object is a filter, with one parameter for each key. An undefined value is sent too, so it never widens a filter. */
const parametersOf = (name: string, value: unknown): [string, string][] =>
  value?.constructor === Object
    ? Object.entries(value).flatMap(([key, inner]) => parametersOf(`${name}.${key}`, inner))
    : [[name, `${value}`]];

export function createTransport(options: ClientOptions) {
  const base = options.url.replace(/\/+$/, "");

  async function retrying<T>(call: Retrying, attempt: () => Promise<T>): Promise<T> {
    const { signal, retries = options.retries ?? 5, onRetry = options.onRetry } = call;
    let rateLimitSeconds = options.maxRateLimitWaitSeconds ?? 300;
    for (let failures = 0; ; ) {
      try {
        return await attempt();
      } catch (error) {
        signal?.throwIfAborted();
        if (!(error instanceof KerfApiError)) throw error;
        const backoff = Math.min(MAX_BACKOFF_SECONDS, 0.25 * 2 ** failures) * (0.75 + Math.random() / 4);
        const seconds = Math.max(error.retryAfterSeconds ?? 0, backoff);
        if (error.status === 429) rateLimitSeconds -= seconds;
        else failures++;
        if (!isRetryable(error) || rateLimitSeconds < 0 || failures > retries) throw error;
        onRetry?.(error, seconds);
        await sleep(seconds, signal);
      }
    }
  }

  /** Sends a request once, and throws unless the response is a success. */
  async function fetchOnce(url: string, init: RequestInit): Promise<Response> {
    const response = await (options.fetch ? options.fetch(url, init) : fetch(url, init)).catch(() => {
      throw unreachable(url);
    });
    if (response.ok) return response;
    const body = (await response.json().catch(() => null)) as ErrorBody | null;
    throw new KerfApiError(response.status, body, response.headers.get("retry-after"));
  }

  /** Every POST has an Idempotency-Key, so a retry never creates anything twice. */
  function send<T>(method: string, path: string, call: Call, read: (response: Response) => Promise<T>): Promise<T> {
    const { query = {}, body, signal } = call;
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : parametersOf(name, value),
    );
    const url = `${base}${path}${given.length > 0 ? `?${new URLSearchParams(given)}` : ""}`;
    const headers = {
      ...(options.key && { authorization: `Bearer ${options.key}` }),
      ...(method === "POST" && { "idempotency-key": call.idempotencyKey ?? randomKey() }),
      ...(body !== undefined && { "content-type": isRaw(body) ? "application/octet-stream" : "application/json" }),
    };
    const init = { method, headers, signal, body: body === undefined || isRaw(body) ? body : JSON.stringify(body) };
    return retrying(call, async () => read(await fetchOnce(url, init))).catch((error: unknown) => {
      if (error instanceof KerfApiError) options.onError?.(error);
      throw error;
    });
  }

  const textOf = (response: Response) =>
    response.text().catch(() => {
      throw unreachable(base);
    });

  async function jsonOf<T>(response: Response): Promise<T> {
    const text = await textOf(response);
    try {
      return JSON.parse(text);
    } catch {
      throw new KerfApiError(response.status, {
        message: `${base} responded with something other than Kerf's JSON. Check the address.`,
      });
    }
  }

  return {
    retrying,
    fetchOnce,
    hasCustomFetch: options.fetch !== undefined,
    json: <T>(method: string, path: string, call: Call = {}) => send<T>(method, path, call, jsonOf),
    text: (path: string, call: Call = {}) => send("GET", path, call, textOf),
    stream: (path: string, call: Call = {}) => send("GET", path, call, async (response) => response.body),
  };
}
