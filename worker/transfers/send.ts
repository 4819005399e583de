import pLimit from "p-limit";
import { KIB } from "../../container/contract/limits.ts";
import type { ByteRange } from "../../container/contract/range.ts";
import { toBase64 } from "../accounts/signing.ts";
import { Throttled, throttledWaitMs, Unreachable } from "../network/backoff.ts";
import { guardedFetch, stallWatch } from "../network/guarded-fetch.ts";
import { CALLS_AT_ONCE, type Services } from "../platform/services.ts";
import type { StoredBucket } from "../schemas/storage.ts";
import type { ListedObject } from "../storage/objects.ts";
import { retryingStorage } from "../storage/retry.ts";
import { bucketReader, readObject } from "../storage/serve.ts";
import { readAnswer, refusalOf, signedHeaders } from "./bucket.ts";

const RETRY_DELAYS_MS = [500, 2000];
/**
 * The progress of a request body cannot be observed, so a request is allowed the time that it would take at this rate.
 */
const SLOWEST_BYTES_PER_SECOND = 256 * KIB;

export type Stored = ListedObject & { mimeType: string };
/** Bytes in R2, which are read again for each try. */
export type StoredRange = { key: string; range: ByteRange; md5?: ArrayBuffer | undefined };

export type Message = {
  method: string;
  headers?: Record<string, string>;
  body?: string | StoredRange;
  /**
   * If set, the request is signed for this bucket and carries a Content-MD5, which buckets with Object Lock require.
   */
  bucket?: StoredBucket;
  /** How much longer than usual the server may stay silent. */
  extraSeconds?: number;
  /** Set for a request that can fail with status 200. It has succeeded only if its body contains this text. */
  successMark?: string;
  /** If true, the request is sent even after the transfer has been stopped. */
  isCleanup?: boolean;
};
type Answer = { headers: Headers; text: string };

export type Sender = ReturnType<typeof openSender>;

/** Sends the requests of one export, a few at a time. When the server throttles one of them, they all wait. */
export function openSender(services: Services, parent: AbortSignal) {
  const limit = pLimit(CALLS_AT_ONCE);
  const failed = new AbortController();
  const stopped = AbortSignal.any([parent, failed.signal]);
  let [resumeAtMs, sentBytes] = [0, 0];

  const read = ({ key, range }: StoredRange) => readObject(bucketReader(services.bucket), key, range);

  async function hash(bytes: StoredRange): Promise<ArrayBuffer> {
    const digest = new crypto.DigestStream("MD5");
    return (await Promise.all([digest.digest, read(bytes).then((stream) => stream.pipeTo(digest))]))[0];
  }

  async function sendOnce(url: string, message: Message, signal: AbortSignal): Promise<Answer> {
    const { method, headers = {}, body, bucket, extraSeconds = 0, successMark } = message;
    const sizeBytes = typeof body === "object" ? body.range.length : 0;
    const watch = stallWatch(new URL(url).host, services.config.KERF_STALL_SECONDS, signal);
    const beat = () => watch.beat(extraSeconds + sizeBytes / SLOWEST_BYTES_PER_SECOND);
    async function openBody(): Promise<BodyInit> {
      watch.pause();
      return (typeof body === "object" ? retryingStorage(() => read(body)) : Promise.resolve(body ?? "")).finally(beat);
    }
    try {
      beat();
      const response = await guardedFetch(services, url, {
        method,
        // A signature is good for only 15 minutes, so each try has its own.
        headers: bucket ? await signedHeaders(bucket, method, url, headers) : headers,
        body: body === undefined ? undefined : openBody,
        signal: watch.signal,
      });
      const text = await readAnswer(response, beat).catch(() => "");
      if (!response.ok || (successMark && text.includes("<Error>")))
        throw refusalOf(url, response, text, bucket?.region);
      if (successMark && !text.includes(successMark))
        throw new Unreachable(`${new URL(url).host} did not finish its answer.`);
      sentBytes += sizeBytes;
      return { headers: response.headers, text };
    } finally {
      watch.end();
    }
  }

  async function sendWithRetries(url: string, message: Message): Promise<Answer> {
    const signal = message.isCleanup ? AbortSignal.timeout(10_000) : stopped;
    signal.throwIfAborted();
    const { body, bucket } = message;
    const md5 = bucket && typeof body === "object" && (body.md5 ?? (await retryingStorage(() => hash(body))));
    const headers = { ...message.headers, ...(md5 && { "content-md5": toBase64(new Uint8Array(md5)) }) };
    for (let [failures, throttled] = [0, 0]; ; ) {
      while (Date.now() < resumeAtMs && !message.isCleanup) await scheduler.wait(resumeAtMs - Date.now(), { signal });
      try {
        return await sendOnce(url, { ...message, headers }, signal);
      } catch (error) {
        if (!(error instanceof Unreachable)) throw error;
        const waitMs = error instanceof Throttled ? throttledWaitMs(error, ++throttled) : RETRY_DELAYS_MS[failures++];
        if (!waitMs) throw error;
        if (error instanceof Throttled) resumeAtMs = Math.max(resumeAtMs, Date.now() + waitMs);
        await scheduler.wait(waitMs, { signal });
      }
    }
  }

  return {
    send: (url: string, message: Message) => limit(() => sendWithRetries(url, message)),
    sentBytes: () => sentBytes,

    /**
     * Runs a task for each item, a few at a time. The first failure aborts all the sender's requests, and is thrown
     * once they have ended.
     */
    async all<Item, Result>(items: Item[], task: (item: Item, index: number) => Promise<Result>): Promise<Result[]> {
      const results: Result[] = [];
      await pLimit(CALLS_AT_ONCE).map(items, async (item, index) => {
        try {
          if (!stopped.aborted) results[index] = await task(item, index);
        } catch (error) {
          failed.abort(error);
        }
      });
      stopped.throwIfAborted();
      return results;
    },
  };
}

export const wholeOf = ({ key, sizeBytes, md5 }: Stored): StoredRange => ({
  key,
  md5,
  range: { offset: 0, length: sizeBytes },
});

/** The request has no Content-MD5, since a presigned URL's signature would not cover that header. */
export async function putAtUrl(sender: Sender, url: string, stored: Stored): Promise<void> {
  await sender.send(url, { method: "PUT", headers: { "content-type": stored.mimeType }, body: wholeOf(stored) });
}
