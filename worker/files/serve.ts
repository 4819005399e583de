import { KerfError } from "../../container/contract/errors.ts";
import { contentRange, parseRange } from "../../container/contract/range.ts";

export const gone = () =>
  new KerfError("VIDEO_002", "The file behind this URL has been deleted, or its version has expired.");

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
  bucket: R2Bucket,
  key: string,
  request: Request,
  extraHeaders: Record<string, string>,
) {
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

  const object = await bucket.get(key, range ? { range } : {});
  if (!object) throw gone();
  return new Response(object.body, { status, headers });
}
