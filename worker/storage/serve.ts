import { KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { type ByteRange, contentRange, parseRange } from "../../container/contract/range.ts";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { digestOf } from "../accounts/signing.ts";
import type { Bucket } from "../platform/bucket.ts";
import type { Services } from "../platform/services.ts";

export const gone = () =>
  new KerfError("VIDEO_002", "The file behind this URL has been deleted, or its version has expired.");

/**
 * A long range is read in windows of this size. Each is charged as it is read, and the edge cache stores one in each
 * entry. 10 GB is 1,280 windows.
 */
export const WINDOW_BYTES = 8 * MIB;

export type ObjectHead = Pick<R2Object, "size" | "httpEtag" | "uploaded">;

/** Both methods return null if the object does not exist. A range must lie within one window, and may pass the end. */
export type ObjectReader = {
  head(key: string): Promise<ObjectHead | null>;
  read(key: string, range: ByteRange): Promise<(ObjectHead & { body: ReadableStream }) | null>;
};

/** Where a response's bytes come from, and how they count against an account's bandwidth. */
export type MeteredReader = ObjectReader & {
  checkQuota(): Promise<void> | void;
  charge(bytes: number): Promise<void> | void;
};

export const bucketReader = (bucket: Bucket): ObjectReader => ({
  head: (key) => bucket.head(key),
  read: (key, range) => bucket.get(key, { range }),
});

export const meteredBucket = (services: Services, accountId: string): MeteredReader => ({
  ...bucketReader(services.bucket),
  checkQuota: async () => checkBandwidth(services.env, accountId, await limitsOf(services, accountId)),
  charge: (bandwidthBytes) => spend(services.env, accountId, { bandwidthBytes }),
});

/**
 * Each window is charged as it is read, so that a client that leaves early pays only for what was fetched.
 * `opened` is the first window, if that has been asked for already.
 */
export async function readObject(
  reader: ObjectReader & Partial<MeteredReader>,
  key: string,
  { offset, length }: ByteRange,
  opened?: { body: ReadableStream } | null,
): Promise<ReadableStream> {
  const end = offset + length;
  const nextWindow = (at: number) => at - (at % WINDOW_BYTES) + WINDOW_BYTES;
  const windowAt = async (at: number) => {
    const range = { offset: at, length: Math.min(nextWindow(at), end) - at };
    const reading = (at === offset && opened) || reader.read(key, range);
    const [found] = await Promise.all([reading, reader.charge?.(range.length)]);
    if (!found) throw gone();
    return found.body;
  };
  const first = await windowAt(offset);
  if (end <= nextWindow(offset)) return first;

  const { readable, writable } = new FixedLengthStream(length);
  async function send(): Promise<void> {
    let body: ReadableStream | null = first;
    for (let at = nextWindow(offset); body; at += WINDOW_BYTES) {
      // The next window is requested while this one is being sent, which hides R2's latency.
      const [next]: [ReadableStream | null, unknown] = await Promise.all([
        at < end ? windowAt(at) : null,
        body.pipeTo(writable, { preventClose: true }),
      ]);
      body = next;
    }
    await writable.close();
  }
  // If the client leaves or the file is deleted meanwhile, the response ends short of its Content-Length.
  send().catch((error) => writable.abort(error).catch(() => {}));
  return readable;
}

export type ExtraHeaders = Record<string, string> & { "cache-control": string };

const etagsIn = (header: string) => header.split(",").map((tag) => tag.trim());

/** Evaluates conditional headers as in RFC 9110, section 13.2.2. Null means that the request proceeds. */
function preconditionStatus(headers: Headers, etag: string, modifiedMs: number): 304 | 412 | null {
  const dateIn = (name: string) => Date.parse(headers.get(name) ?? "");
  const ifMatch = headers.get("if-match");
  const isChanged = ifMatch
    ? !etagsIn(ifMatch).some((tag) => tag === "*" || tag === etag)
    : modifiedMs > dateIn("if-unmodified-since");
  if (isChanged) return 412;
  const ifNoneMatch = headers.get("if-none-match");
  const isCached = ifNoneMatch
    ? etagsIn(ifNoneMatch).some((tag) => tag === "*" || tag.replace(/^W\//, "") === etag)
    : modifiedMs <= dateIn("if-modified-since");
  return isCached ? 304 : null;
}

const NARROWING = ["range", "if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];

/** The same request, for all of the object whatever its state. */
export const forWholeObject = ({ url, method, headers }: Request) =>
  new Request(url, { method, headers: [...headers].filter(([name]) => !NARROWING.includes(name)) });

/**
 * Streams an object, with ranges and conditional requests, or returns null if there is none. R2's own range handling
 * would answer a bad range with the whole object.
 */
export async function serveIfStored(reader: MeteredReader, key: string, request: Request, extraHeaders: ExtraHeaders) {
  // Most requests are for a whole segment, which then takes one read.
  const isWhole = request.method === "GET" && !NARROWING.some((name) => request.headers.has(name));
  if (isWhole) await reader.checkQuota();
  const opened = isWhole ? await reader.read(key, { offset: 0, length: WINDOW_BYTES }) : null;
  const head = isWhole ? opened : await reader.head(key);
  if (!head) return null;
  const modified = head.uploaded.toUTCString();
  const headers = new Headers({ "accept-ranges": "bytes", etag: head.httpEtag, "last-modified": modified });
  const refusal = preconditionStatus(request.headers, head.httpEtag, Date.parse(modified));
  // A cache takes the freshness of its copy from the 304.
  if (refusal === 304) headers.set("cache-control", extraHeaders["cache-control"]);
  if (refusal) return new Response(null, { status: refusal, headers });

  const ifRange = request.headers.get("if-range");
  const isCurrent = !ifRange || ifRange === head.httpEtag || ifRange === modified;
  const range = isCurrent ? parseRange(request.headers.get("range"), head.size) : null;
  if (range === "unsatisfiable") {
    headers.set("content-range", `bytes */${head.size}`);
    return new Response(null, { status: 416, headers });
  }
  for (const [name, value] of Object.entries(extraHeaders)) headers.set(name, value);
  headers.set("content-length", `${range?.length ?? head.size}`);
  if (range) headers.set("content-range", contentRange(range, head.size));
  const status = range ? 206 : 200;
  if (request.method === "HEAD") return new Response(null, { status, headers });

  if (!isWhole) await reader.checkQuota();
  const body = await readObject(reader, key, range ?? { offset: 0, length: head.size }, opened);
  return new Response(body, { status, headers });
}

export async function serveObject(...serving: Parameters<typeof serveIfStored>): Promise<Response> {
  const response = await serveIfStored(...serving);
  if (!response) throw gone();
  return response;
}

/** Reads a whole object, and charges nothing. Null if there is none. */
export async function readText({ head, read }: ObjectReader, key: string): Promise<string | null> {
  const opened = await read(key, { offset: 0, length: WINDOW_BYTES });
  return (
    opened && new Response(await readObject({ head, read }, key, { offset: 0, length: opened.size }, opened)).text()
  );
}

/** Serves text that was rendered for this request, as if it were an object that `reader` had. */
export async function serveText(reader: MeteredReader, text: string, request: Request, headers: ExtraHeaders) {
  const blob = new Blob([text]);
  const head = { size: blob.size, httpEtag: `"${(await digestOf(text)).slice(0, 32)}"`, uploaded: new Date() };
  const read: ObjectReader["read"] = async (_key, { offset, length }) => ({
    ...head,
    body: blob.slice(offset, offset + length).stream(),
  });
  return serveObject({ ...reader, head: async () => head, read }, "", request, headers);
}
