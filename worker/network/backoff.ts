import { KerfError } from "../../container/contract/errors.ts";

/** A failure that may not happen again, and so is worth a retry. */
export class Unreachable extends KerfError {
  constructor(message: string) {
    super("VIDEO_010", message);
  }
}

/** The server is up, and asks for fewer requests. `waitMs` is its Retry-After. */
export class Throttled extends Unreachable {
  readonly waitMs: number;

  constructor(message: string, waitMs: number) {
    super(message);
    this.waitMs = waitMs;
  }
}

/** The header is a number of seconds or a date (RFC 9110, section 10.2.3). */
export function retryAfterMs(headers: Headers): number | null {
  const text = headers.get("retry-after")?.trim() ?? "";
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000;
  const waitMs = /[a-z]/i.test(text) ? Date.parse(text) - Date.now() : Number.NaN;
  return Number.isNaN(waitMs) ? null : Math.max(0, waitMs);
}

const THROTTLED = { tries: 10, firstMs: 1000, longestMs: 20_000, longestAskedMs: 5 * 60_000 };

/**
 * How long to wait after being throttled `count` times in a row, or null to give up. The wait doubles, and half of it
 * is random, so that requests that were refused together do not come back together.
 */
export function throttledWaitMs({ waitMs }: Throttled, count: number): number | null {
  if (count >= THROTTLED.tries || waitMs > THROTTLED.longestAskedMs) return null;
  const ceilingMs = Math.min(THROTTLED.longestMs, THROTTLED.firstMs * 2 ** (count - 1));
  return Math.max(waitMs, (ceilingMs * (1 + Math.random())) / 2);
}
