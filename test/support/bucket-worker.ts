import { storageOf } from "../../worker/platform/services.ts";

// Runs inside workerd, and makes one call to a bucket for each request. The query has the store, the call and its
// arguments. With `x-size` the body is streamed as having that size, and is otherwise read first.

const describe = (object) =>
  object?.httpEtag
    ? Object.fromEntries(["key", "size", "httpEtag", "uploaded", "customMetadata"].map((name) => [name, object[name]]))
    : object;

const CALLS = {
  head: async (bucket, _body, key) => describe(await bucket.head(key)),
  put: async (bucket, body, key, options) => describe(await bucket.put(key, await body(), options ?? undefined)),
  delete: (bucket, _body, keys) => bucket.delete(keys),
  async get(bucket, _body, key, options) {
    const object = await bucket.get(key, options ?? undefined);
    return object && { ...describe(object), bytes: (await new Response(object.body).bytes()).toBase64() };
  },
  async list(bucket, _body, options) {
    const { objects, truncated, cursor } = await bucket.list(options);
    return { objects: objects.map(describe), truncated, cursor };
  },
  create: async (bucket, _body, key, options) => (await bucket.createMultipartUpload(key, options)).uploadId,
  part: async (bucket, body, key, id, number) => bucket.resumeMultipartUpload(key, id).uploadPart(number, await body()),
  complete: async (bucket, _body, key, id, parts) => void (await bucket.resumeMultipartUpload(key, id).complete(parts)),
  abort: (bucket, _body, key, id) => bucket.resumeMultipartUpload(key, id).abort(),
};

export default {
  async fetch(request, { BUCKET, FILE_STORE }) {
    const [store, name, ...args] = JSON.parse(new URL(request.url).searchParams.get("call"));
    const size = request.headers.get("x-size");
    const body = () => (size ? request.body.pipeThrough(new FixedLengthStream(Number(size))) : request.bytes());
    try {
      const { bucket } = storageOf(store === "R2" ? { BUCKET } : { FILE_STORE });
      return Response.json({ result: (await CALLS[name](bucket, body, ...args)) ?? null });
    } catch (error) {
      return Response.json({ error: error.message });
    }
  },
};
