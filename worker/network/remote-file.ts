import { KerfError } from "../../container/contract/errors.ts";
import { KIB } from "../../container/contract/limits.ts";
import { type ByteRange, rangeHeader } from "../../container/contract/range.ts";
import { toHex } from "../accounts/signing.ts";
import type { Config } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { findMediaOrigin, type MediaOrigin } from "../schemas/media-origins.ts";
import { Unreachable } from "./backoff.ts";
import { guardedFetch, stallWatch } from "./guarded-fetch.ts";

// Reads a source at one of KERF_MEDIA_ORIGINS, a range at a time.

/** Hashing the first bytes notices most changes on a server that sends no ETag, or dates files only to the second. */
const HASHED_BYTES = 16 * KIB;

/** What a server says about a file. If any of it changes, the file has changed. */
type Validators = { sizeBytes: number | null; etag: string | null; modified: string | null };
export type RemoteFile = Validators & { url: string; hasRanges: boolean; startDigest: string };

/** Returns the entry of KERF_MEDIA_ORIGINS that allows a URL, or throws. */
export function needMediaOrigin({ KERF_MEDIA_ORIGINS }: Config, url: URL): MediaOrigin {
  const origin = findMediaOrigin(KERF_MEDIA_ORIGINS, url);
  if (origin) return origin;
  throw new KerfError(
    "AUTH_003",
    `The source, or a redirect from it, is at a place on ${url.host} that KERF_MEDIA_ORIGINS does not list.`,
  );
}

function validatorsOf({ status, headers }: Response): Validators {
  const size = status === 206 ? headers.get("content-range")?.match(/\/(\d+)$/)?.[1] : headers.get("content-length");
  return { sizeBytes: size ? Number(size) : null, etag: headers.get("etag"), modified: headers.get("last-modified") };
}

const startsAt = ({ status, headers }: Response, offset: number) =>
  status === 206 && Boolean(headers.get("content-range")?.startsWith(`bytes ${offset}-`));

function refusalOf(host: string, status: number): KerfError {
  if (status === 404 || status === 410)
    return new KerfError("VIDEO_002", `${host} has no such source: it answered ${status}.`);
  const message = `${host} answered ${status} when asked for the source.`;
  return status >= 500 || status === 429 ? new Unreachable(message) : new KerfError("VIDEO_010", message);
}

/** Requests a range, and reads at most its length of the response, whatever the server sends. */
async function fetchRange(services: Services, url: string, range: ByteRange) {
  const { host } = new URL(url);
  const watch = stallWatch(host, services.config.KERF_STALL_SECONDS);
  try {
    const response = await guardedFetch(services, url, {
      method: "GET",
      headers: { "accept-encoding": "identity", "user-agent": "Kerf", range: rangeHeader(range) },
      signal: watch.signal,
      checkUrl: (next) => needMediaOrigin(services.config, next),
    });
    if (!response.ok && response.status !== 416) throw refusalOf(host, response.status);
    // The timer allows for a server that sends 64 KiB a second.
    watch.beat(range.length / (64 * KIB));
    const reading = response.body?.getReader({ mode: "byob" }).readAtLeast(range.length, new Uint8Array(range.length));
    const read = await reading?.catch(() => {
      watch.signal.throwIfAborted();
      throw new Unreachable(`${host} dropped the connection.`);
    });
    return { response, bytes: read?.value ?? new Uint8Array() };
  } finally {
    watch.end();
  }
}

/** Tries once more after a failure that may not happen again. */
const withRetry = <T>(call: () => Promise<T>) =>
  call().catch((error: unknown) =>
    error instanceof Unreachable ? scheduler.wait(250).then(call) : Promise.reject(error),
  );

/** Asks the server what the file is now. */
export async function describeRemote(services: Services, url: string): Promise<RemoteFile> {
  const { response, bytes } = await withRetry(() => fetchRange(services, url, { offset: 0, length: HASHED_BYTES }));
  if (!response.ok || bytes.length === 0) throw new KerfError("VIDEO_004", "The source is empty: it has 0 bytes.");
  const validators = validatorsOf(response);
  const startDigest = toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));
  return { url, ...validators, hasRanges: startsAt(response, 0) && validators.sizeBytes !== null, startDigest };
}

/** Throws if the file is no longer the one that was described. A server may send less than it was asked for. */
export async function readRemote(services: Services, file: RemoteFile, { offset, length }: ByteRange): Promise<Blob> {
  const parts: Uint8Array[] = [];
  for (let at = offset; at < offset + length; ) {
    const range = { offset: at, length: offset + length - at };
    const { response, bytes } = await withRetry(() => fetchRange(services, file.url, range));
    const { sizeBytes, etag, modified } = validatorsOf(response);
    const isSame = sizeBytes === file.sizeBytes && etag === file.etag && modified === file.modified;
    if (!isSame || !startsAt(response, at) || bytes.length === 0)
      throw new KerfError("PROC_002", "The source changed while it was being read. Try again in half a minute.");
    parts.push(bytes);
    at += bytes.length;
  }
  return new Blob(parts);
}
