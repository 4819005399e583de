import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { type Config, hasLocalEncoders } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { addressRefusal } from "./address.ts";
import { Unreachable } from "./backoff.ts";

// Every request to an address that a user gave goes through here. Messages name only the host: the rest of a URL
// often holds a signature.

const MAX_REDIRECTS = 5;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/** Private addresses are never allowed on Cloudflare, whatever the setting says. */
export const allowsPrivate = (config: Config) => config.KERF_PRIVATE_URLS && hasLocalEncoders(config);

export function checkAddress(config: Config, field: string, url: string): void {
  const refusal = addressRefusal(URL.parse(url), allowsPrivate(config));
  if (refusal) throw fieldError("VIDEO_010", field, `the URL is refused: ${refusal}.`);
}

export type Outgoing = {
  method: string;
  headers: Record<string, string>;
  signal: AbortSignal;
  /** A function, because a stream can be sent only once and a redirect needs the body again. */
  body?: () => Promise<BodyInit> | BodyInit;
  /** Called with the URL and with each redirect's, before it is requested. It throws to refuse one. */
  checkUrl?: ((url: URL) => unknown) | undefined;
};

export async function guardedFetch(
  { config, env }: Services,
  address: string,
  { method, headers, signal, body, checkUrl }: Outgoing,
): Promise<Response> {
  let url = URL.parse(address);
  const firstHost = url?.host;
  for (let redirects = 0; ; redirects++) {
    if (url) checkUrl?.(url);
    const refusal = addressRefusal(url, allowsPrivate(config));
    if (refusal || !url)
      throw new KerfError(
        "VIDEO_010",
        `${redirects > 0 ? `A redirect from ${firstHost}` : "The URL"} is refused: ${refusal}.`,
      );
    const { host } = url;
    // A GET would otherwise go through Cloudflare's cache. The option also sends Cache-Control: no-cache, which S3
    // would store with an object that is PUT.
    const cache = method === "GET" || method === "HEAD" ? "no-store" : undefined;
    const init = { method, headers, signal, cache, body: await body?.(), redirect: "manual" } as const;
    const response = await (env.PUBLIC_NETWORK ? env.PUBLIC_NETWORK.fetch(url, init) : fetch(url, init)).catch(() => {
      signal.throwIfAborted();
      throw new Unreachable(`${host} could not be reached. Check the name, the port and its certificate.`);
    });
    const location = response.headers.get("location");
    // Only 307 and 308 ask for a body to be sent again, and an S3 signature is valid for only one URL.
    const follows =
      REDIRECTS.has(response.status) && (method === "GET" || response.status >= 307) && !headers.authorization;
    if (!follows || location === null) return response;
    await response.body?.cancel();
    if (redirects === MAX_REDIRECTS)
      throw new KerfError("VIDEO_010", `${firstHost} redirects in a loop, or more than ${MAX_REDIRECTS} times.`);
    url = URL.parse(location, url.href);
  }
}

/** A watchdog timer. Its signal aborts when `beat` has not been called for `seconds`, or when `parent` aborts. */
export function stallWatch(host: string, seconds: number, parent?: AbortSignal) {
  const stalled = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const pause = () => timer !== undefined && clearTimeout(timer);
  const beat = (extraSeconds = 0) => {
    pause();
    const waitSeconds = Math.ceil(seconds + extraSeconds);
    timer = setTimeout(
      () => stalled.abort(new Unreachable(`${host} stalled: it sent nothing for ${waitSeconds} s.`)),
      waitSeconds * 1000,
    );
  };
  beat();
  return {
    signal: parent ? AbortSignal.any([parent, stalled.signal]) : stalled.signal,
    beat,
    pause,
    /** Stops the timer, and aborts whatever is left of the response. */
    end() {
      pause();
      stalled.abort();
    },
  };
}
