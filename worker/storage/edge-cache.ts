import { rangeHeader } from "../../container/contract/range.ts";
import { newId } from "../db/database.ts";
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
  const urlOf = (key: string) => `${origin}/cache/${encodeURIComponent(key)}`;
  return {
    match: (key: string, headers: HeadersInit = {}) =>
      use((cache) => cache.match(new Request(urlOf(key), { headers }))),
    put: (key: string, body: BodyInit, seconds: number, headers: Record<string, string> = {}) =>
      use((cache) =>
        cache.put(urlOf(key), new Response(body, { headers: { ...headers, "cache-control": `max-age=${seconds}` } })),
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
export function cachedReader(cache: EdgeCache, bucket: R2Bucket): ObjectReader {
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
      if (part?.headers.get("content-length") === `${length}`) return part.body;
      await part?.body?.cancel();
      return direct.read(key, { offset, length });
    },
  };
}

/** How long a data centre may go on serving an asset that was made private or deleted somewhere else. */
export const ACCESS_SECONDS = 30;

/**
 * Changing this entry invalidates every cached record: a record is valid only while the entry has the value that it
 * saw.
 */
const GENERATION = "generation";

/** Caches what viewers' requests need to know, for ACCESS_SECONDS, so that they do not wait for D1. */
export function openRecordCache(origin: string) {
  const cache = openEdgeCache(origin);
  return {
    /**
     * `load` is called on a miss. What it returns is kept as JSON, unless it is undefined or `mayKeep` says no.
     * `isCached` says whether the cache now has the record.
     */
    async read<T>(key: string, load: () => Promise<T>, mayKeep = (_record: NonNullable<T>) => true) {
      const find = async () => (await cache.match(key))?.json<{ record: T; generation: string | null }>();
      const [generation = null, known] = await Promise.all([
        cache.match(GENERATION).then((hit) => hit?.text()),
        find(),
      ]);
      if (known?.record && known.generation === generation) return { record: known.record, isCached: true };
      const record = await load();
      if (!record || !mayKeep(record)) return { record, isCached: false };
      await cache.put(key, JSON.stringify({ record, generation }), ACCESS_SECONDS);
      return { record, isCached: (await find()) !== undefined };
    },
  };
}

/**
 * Makes this data centre read access rules from D1 again. Call it after any change to who may see a published asset.
 */
export async function forgetCachedAssets(origin: string): Promise<void> {
  await openEdgeCache(origin).put(GENERATION, newId(), 2 * ACCESS_SECONDS);
}
