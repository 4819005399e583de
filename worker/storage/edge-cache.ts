import { rangeHeader } from "../../container/contract/range.ts";
import type { Bucket } from "../platform/bucket.ts";
import { logError } from "../platform/log.ts";
import { bucketReader, type ObjectHead, type ObjectReader, WINDOW_BYTES } from "./serve.ts";

// Cloudflare's Cache API, which is local to one data centre. It may drop any entry, and on workers.dev it keeps none.

/**
 * Stored objects never change, so this only limits how long a deleted object stays in the cache, where nobody can read
 * it.
 */
const OBJECT_SECONDS = 24 * 60 * 60;

export type EdgeCache = ReturnType<typeof openEdgeCache>;

/**
 * A cache error counts as a miss. This is a named cache, so that no ordinary request to `origin` is answered from it.
 */
export function openEdgeCache(origin: string) {
  async function use<T>(call: (cache: Cache) => Promise<T>): Promise<T | undefined> {
    try {
      return await call(await caches.open("kerf"));
    } catch (error) {
      logError("cache_failed", error);
      return undefined;
    }
  }
  const cacheUrlOf = (key: string) => `${origin}/cache/${encodeURIComponent(key)}`;
  return {
    match: (key: string, headers: HeadersInit = {}) =>
      use((cache) => cache.match(new Request(cacheUrlOf(key), { headers }))),
    put: (key: string, body: BodyInit, seconds: number, headers: Record<string, string> = {}) =>
      use((cache) =>
        cache.put(
          cacheUrlOf(key),
          new Response(body, { headers: { ...headers, "cache-control": `max-age=${seconds}` } }),
        ),
      ),
  };
}

const headOf = ({ headers }: Response): ObjectHead => ({
  size: Number(headers.get("object-size")),
  httpEtag: headers.get("object-etag") ?? "",
  uploaded: new Date(headers.get("object-uploaded") ?? ""),
});

/**
 * Reads objects through the cache, with one entry for each window. A missing window is streamed from R2 into the cache
 * and then read from there. So no window is held in the Worker's memory, and a seek into a long MP4 fetches only nearby
 * bytes.
 */
export function cachedReader(cache: EdgeCache, bucket: Bucket): ObjectReader {
  const direct = bucketReader(bucket);

  /** Null if there is no such object, and undefined if the cache did not keep the window. */
  async function readWindow(key: string, start: number, range: string): Promise<Response | null | undefined> {
    const entry = `${key} ${start}`;
    const hit = await cache.match(entry, { range });
    if (hit) return hit;
    const object = await bucket.get(key, { range: { offset: start, length: WINDOW_BYTES } });
    if (!object) return null;
    await cache.put(entry, object.body, OBJECT_SECONDS, {
      "content-length": `${Math.min(WINDOW_BYTES, object.size - start)}`,
      "object-size": `${object.size}`,
      "object-etag": object.httpEtag,
      "object-uploaded": object.uploaded.toISOString(),
    });
    return cache.match(entry, { range });
  }

  return {
    async head(key) {
      const first = await readWindow(key, 0, "bytes=0-0");
      await first?.body?.cancel();
      return first === undefined ? direct.head(key) : first && headOf(first);
    },
    async read(key, { offset, length }) {
      const start = offset - (offset % WINDOW_BYTES);
      const part = await readWindow(key, start, rangeHeader({ offset: offset - start, length }));
      if (part === null) return null;
      if (part?.body) {
        const head = headOf(part);
        const expectedBytes = Math.min(length, head.size - offset);
        if (part.headers.get("content-length") === `${expectedBytes}`) return { ...head, body: part.body };
      }
      await part?.body?.cancel();
      return direct.read(key, { offset, length });
    },
  };
}
