import { parse as parseDisposition } from "content-disposition";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import type { Config } from "../config.ts";
import { chunksOf } from "../files/chunks.ts";
import { tidyFilename } from "../files/names.ts";
import { type ObjectWriter, openObjectWriter, type Received, tooLarge } from "../files/object-writer.ts";
import type { Services } from "../services.ts";
import type { BucketObject } from "../shapes/storage.ts";
import { endpointOf, objectUrl, refusalOf, signedHeaders } from "./bucket.ts";
import { checkAddress, guardedFetch, stallWatch, Unreachable } from "./guarded-fetch.ts";

export type Origin = { url: string } | { storage: BucketObject };

/** A try that gets further than any before it earns another, up to this many in all. */
const MAX_TRIES = 50;
const FRUITLESS_TRIES = 2;

export function checkOrigin(config: Config, field: string, origin: Origin): void {
  if ("url" in origin) checkAddress(config, field, origin.url);
  else checkAddress(config, `${field}.endpoint`, endpointOf(origin.storage));
}

const addressOf = (origin: Origin) => ("url" in origin ? origin.url : objectUrl(origin.storage, origin.storage.key));

export function nameOfOrigin(origin: Origin): string {
  const last = new URL(addressOf(origin)).pathname.split("/").at(-1) ?? "";
  try {
    return tidyFilename(decodeURIComponent(last));
  } catch {
    return tidyFilename(last);
  }
}

/** What the first answer said of the file, to be sure that a later one continues the same file. */
type Seen = {
  sizeBytes: number | null;
  validator: string | null;
  canResume: boolean;
  filename?: string;
  mimeType?: string;
};

function describe({ headers }: Response): Seen {
  // A compressed body is decoded on the way in, so its lengths and offsets are not ours.
  const isEncoded = (headers.get("content-encoding") ?? "identity") !== "identity";
  const sizeBytes = isEncoded || !headers.has("content-length") ? null : Number(headers.get("content-length"));
  const etag = headers.get("etag");
  const validator = etag && !etag.startsWith("W/") ? etag : headers.get("last-modified");
  const { filename } = parseDisposition(headers.get("content-disposition") ?? "").parameters;
  return {
    sizeBytes,
    validator,
    canResume: !isEncoded && (validator !== null || sizeBytes !== null),
    filename,
    mimeType: headers.get("content-type") ?? undefined,
  };
}

function continues(response: Response, seen: Seen, offset: number): boolean {
  const [, start, total] = /^bytes (\d+)-\d+\/(\d+|\*)$/.exec(response.headers.get("content-range") ?? "") ?? [];
  const isSameFile =
    (seen.sizeBytes === null || Number(total) === seen.sizeBytes) &&
    (describe(response).validator ?? seen.validator) === seen.validator;
  return Number(start) === offset && isSameFile;
}

type Import = {
  origin: Origin;
  writer: ObjectWriter;
  maxBytes: number;
  seen: Seen | null;
  signal: AbortSignal | undefined;
};

/** One request: from where the last stopped if the origin allows, and otherwise from the start. */
async function fetchOnce(services: Services, state: Import): Promise<void> {
  const { origin, writer, maxBytes } = state;
  const url = addressOf(origin);
  const { host } = new URL(url);
  const offset = state.seen?.canResume ? writer.sizeBytes() : 0;
  const headers: Record<string, string> = {
    "accept-encoding": "identity",
    "user-agent": "Kerf",
    ...(offset > 0 && {
      range: `bytes=${offset}-`,
      ...(state.seen?.validator && { "if-range": state.seen.validator }),
    }),
  };
  const signature = "storage" in origin ? await signedHeaders(origin.storage, "GET", url, {}) : {};
  const watch = stallWatch(host, services.config.KERF_STALL_SECONDS, state.signal);
  try {
    const response = await guardedFetch(services, url, {
      method: "GET",
      headers: { ...headers, ...signature },
      signal: watch.signal,
    });
    if (response.status === 200) {
      state.seen = describe(response);
      if ((state.seen.sizeBytes ?? 0) > maxBytes) throw tooLarge(maxBytes);
      await writer.discard();
    } else if (offset === 0 || (response.status !== 206 && response.status !== 416)) {
      throw await refusalOf(url, response);
    } else if (!state.seen || !continues(response, state.seen, offset)) {
      state.seen = null;
      throw new Unreachable(`The file at ${host} changed while it was being fetched.`);
    }
    const dropped = () => new Unreachable(`${host} dropped the connection after ${writer.sizeBytes()} bytes.`);
    const chunks = chunksOf(response.body, 1);
    for (;;) {
      watch.beat();
      const { done, value } = await chunks.next().catch(() => {
        watch.signal.throwIfAborted();
        throw dropped();
      });
      watch.pause();
      if (done) break;
      await writer.write(value);
    }
    if (writer.sizeBytes() < (state.seen?.sizeBytes ?? 0)) throw dropped();
  } finally {
    watch.end();
  }
}

/** Streams a file from a URL or a bucket into R2, a part at a time. If it fails, nothing is left there. */
export async function importObject(
  services: Services,
  accountId: string,
  origin: Origin,
  options: { maxBytes?: number; signal?: AbortSignal } = {},
): Promise<Received> {
  const limits = await limitsOf(services, accountId);
  await checkBandwidth(services.env, accountId, limits);
  const maxBytes = Math.min(limits.max_upload_bytes, options.maxBytes ?? Infinity);
  const state: Import = {
    origin,
    maxBytes,
    writer: await openObjectWriter(services, maxBytes),
    seen: null,
    signal: options.signal,
  };
  let furthest = 0;
  try {
    for (let tries = 1, fruitless = 0; ; tries++) {
      const error = await fetchOnce(services, state).catch(
        (thrown: unknown) => thrown ?? new Error("The fetch failed"),
      );
      if (!error) break;
      fruitless = state.writer.sizeBytes() > furthest ? 0 : fruitless + 1;
      furthest = Math.max(furthest, state.writer.sizeBytes());
      if (!(error instanceof Unreachable) || fruitless === FRUITLESS_TRIES || tries === MAX_TRIES) throw error;
      await scheduler.wait(fruitless > 0 ? 1000 : 100);
    }
    const { filename, mimeType } = state.seen ?? {};
    return {
      ...(await state.writer.close()),
      filename: filename ? tidyFilename(filename) : nameOfOrigin(origin),
      mimeType,
    };
  } catch (error) {
    await state.writer.discard();
    throw error;
  } finally {
    await spend(services.env, accountId, { bandwidthBytes: Math.max(furthest, state.writer.sizeBytes()) });
  }
}
