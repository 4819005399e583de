import { parse as parseDisposition } from "content-disposition";
import { KerfError } from "../../container/contract/errors.ts";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { tidyFilename } from "../files/names.ts";
import { Throttled, throttledWaitMs, Unreachable } from "../network/backoff.ts";
import { checkAddress, guardedFetch, type Outgoing, stallWatch } from "../network/guarded-fetch.ts";
import type { Config } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import type { Checkpoint } from "../scheduler/checkpoint.ts";
import type { Origin } from "../schemas/storage.ts";
import { checkRoom } from "../storage/disk.ts";
import {
  type ObjectWriter,
  openObjectWriter,
  type Received,
  type ResumePoint,
  tooLarge,
} from "../storage/object-writer.ts";
import { isNoSuchUpload, isStalePart } from "../storage/objects.ts";
import { retryingStorage } from "../storage/retry.ts";
import { chunksOf } from "../storage/streams.ts";
import { endpointOf, objectUrl, readAnswer, refusalOf, signedHeaders } from "./bucket.ts";

/** Every try that gets further than the ones before is followed by another, up to this many in all. */
const MAX_TRIES = 50;
const MAX_STALLED_TRIES = 2;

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

/** What the first response said about the file. It is used to check that a resumed download continues the same file. */
type Seen = {
  sizeBytes: number | null;
  validator: string | null;
  canResume: boolean;
  filename?: string;
  mimeType?: string;
};

function describe({ headers }: Response): Seen {
  // A compressed body is decoded as it arrives, so the server's lengths and offsets do not match the bytes that are
  // stored.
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

/** What an import keeps in its checkpoint. */
export type ImportState = { seen: Seen; stored: ResumePoint };

type Import = Pick<Outgoing, "checkUrl"> & {
  origin: Origin;
  writer: ObjectWriter;
  maxBytes: number;
  seen: Seen | null;
  signal: AbortSignal | undefined;
};

/** Makes one request. It resumes the download if the server allows that, and otherwise starts from the beginning. */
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
      checkUrl: state.checkUrl,
    });
    if (response.status === 200) {
      // The old parts are discarded first, so that no checkpoint pairs them with the description of a newer file.
      watch.pause();
      await writer.discard();
      state.seen = describe(response);
      if ((state.seen.sizeBytes ?? 0) > maxBytes) throw tooLarge(maxBytes);
      await checkRoom(services, state.seen.sizeBytes ?? 0);
    } else if (offset === 0 || (response.status !== 206 && response.status !== 416)) {
      const answer = await readAnswer(response).catch(() => "");
      throw refusalOf(url, response, answer, "storage" in origin ? origin.storage.region : undefined);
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

/** Retries while the server's failures look temporary. `onProgress` gets the number of bytes held after each try. */
async function fetchAll(services: Services, state: Import, onProgress: (bytes: number) => void): Promise<void> {
  let [furthest, stalled, throttled] = [state.writer.sizeBytes(), 0, 0];
  for (let tries = 1; ; tries++) {
    try {
      return await fetchOnce(services, state);
    } catch (error) {
      if (!(error instanceof Unreachable) || tries === MAX_TRIES) throw error;
      if (state.writer.sizeBytes() > furthest) [furthest, stalled, throttled] = [state.writer.sizeBytes(), 0, 0];
      else if (!(error instanceof Throttled)) stalled++;
      const waitMs = error instanceof Throttled ? throttledWaitMs(error, ++throttled) : stalled > 0 ? 1000 : 100;
      if (waitMs === null || stalled === MAX_STALLED_TRIES) throw error;
      await scheduler.wait(waitMs, { signal: state.signal });
    } finally {
      onProgress(state.writer.sizeBytes());
    }
  }
}

type ImportOptions = Pick<Outgoing, "checkUrl"> & {
  maxBytes?: number;
  signal?: AbortSignal;
  checkpoint?: Checkpoint<ImportState>;
};

/**
 * Streams a file from a URL or a bucket into R2. A failure leaves nothing behind, unless R2 itself failed and there is
 * a checkpoint to resume from.
 */
export async function importObject(
  services: Services,
  accountId: string,
  origin: Origin,
  { signal, checkpoint, checkUrl, ...options }: ImportOptions = {},
): Promise<Received> {
  const limits = await retryingStorage(() => limitsOf(services, accountId));
  await checkBandwidth(services.env, accountId, limits);
  const maxBytes = Math.min(limits.max_upload_bytes, options.maxBytes ?? Infinity);
  await using writer = await openObjectWriter(services, maxBytes, {
    wantsLargeParts: true,
    resume: checkpoint?.saved?.stored,
    onStored(stored) {
      const { seen } = state;
      // Without an ETag or a date, a change to the file between two attempts could go unnoticed, so nothing is saved.
      if (stored && seen?.canResume && seen.validator)
        checkpoint?.save({ seen, stored }, stored.etags.length * stored.partBytes);
      else checkpoint?.save(undefined, 0);
    },
  });
  const state: Import = { origin, maxBytes, writer, signal, checkUrl, seen: checkpoint?.saved?.seen ?? null };
  let bandwidthBytes = 0;
  try {
    await fetchAll(services, state, (bytes) => {
      bandwidthBytes = Math.max(bandwidthBytes, bytes);
    });
    const { filename, mimeType } = state.seen ?? {};
    return { ...(await writer.close()), filename: filename ? tidyFilename(filename) : nameOfOrigin(origin), mimeType };
  } catch (error) {
    const isUploadLost = isNoSuchUpload(error) || isStalePart(error);
    const willResume = checkpoint && !signal?.aborted && !(error instanceof KerfError) && !isUploadLost;
    // The whole import is charged to the attempt that finishes it.
    if (willResume) bandwidthBytes = 0;
    else await writer.discard();
    throw error;
  } finally {
    await spend(services.env, accountId, { bandwidthBytes });
  }
}
