import { KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { type ByteRange, contentRange, parseRange } from "../../container/contract/range.ts";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import type { Services } from "../services.ts";

export const gone = () =>
  new KerfError("VIDEO_002", "The file behind this URL has been deleted, or its version has expired.");

/**
 * The local R2 reads all of a multipart object's range into memory however slow the client is, so a long range is
 * fetched a window at a time. 10 GB is then 2,560 of a request's 10,000 subrequests.
 */
const WINDOW_BYTES = 8 * MIB;

/** `onWindow` hears the size of each window, so that a client that leaves early is charged only for what was fetched. */
export async function readObject(
  bucket: R2Bucket,
  key: string,
  { offset, length }: ByteRange,
  onWindow?: (bytes: number) => Promise<void>,
): Promise<ReadableStream> {
  const end = offset + length;
  const windowAt = async (at: number) => {
    const range = { offset: at, length: Math.min(WINDOW_BYTES, end - at) };
    const [object] = await Promise.all([bucket.get(key, { range }), onWindow?.(range.length)]);
    if (!object) throw gone();
    return object.body;
  };
  const first = await windowAt(offset);
  if (length <= WINDOW_BYTES) return first;

  const { readable, writable } = new FixedLengthStream(length);
  async function send(): Promise<void> {
    let body: ReadableStream | null = first;
    for (let at = offset + WINDOW_BYTES; body; at += WINDOW_BYTES) {
      // The next window is asked for while this one flows, which hides R2's latency.
      const [next]: [ReadableStream | null, unknown] = await Promise.all([
        at < end ? windowAt(at) : null,
        body.pipeTo(writable, { preventClose: true }),
      ]);
      body = next;
    }
    await writable.close();
  }
  // A client that has gone, or a file deleted on the way, ends the response short of its stated length.
  send().catch((error) => writable.abort(error).catch(() => {}));
  return readable;
}

const etagsIn = (header: string) => header.split(",").map((tag) => tag.trim());

/** RFC 9110, section 13.2.2. Null lets the request go on. */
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

/** Streams an object with ranges and conditional requests. R2's own handling answers a bad range with the whole object. */
export async function serveObject(
  services: Services,
  accountId: string,
  key: string,
  request: Request,
  extraHeaders: Record<string, string>,
) {
  const { bucket, env } = services;
  const head = await bucket.head(key);
  if (!head) throw gone();
  const modified = head.uploaded.toUTCString();
  const headers = new Headers({ "accept-ranges": "bytes", etag: head.httpEtag, "last-modified": modified });
  const refusal = preconditionStatus(request.headers, head.httpEtag, Date.parse(modified));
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

  await checkBandwidth(env, accountId, await limitsOf(services, accountId));
  const charge = (bandwidthBytes: number) => spend(env, accountId, { bandwidthBytes });
  return new Response(await readObject(bucket, key, range ?? { offset: 0, length: head.size }, charge), {
    status,
    headers,
  });
}
