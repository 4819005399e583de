import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { isDiskFull } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { FACTS_HEADER } from "../../container/contract/protocol/file-store.ts";
import type { ByteRange } from "../../container/contract/range.ts";
import type { Store } from "./store.ts";

// The store's side of worker/platform/file-store.ts. A request's path names a call. Its arguments are JSON: in the query
// if the body or the answer has an object's bytes, and otherwise in the body.

async function sendObject({ objects }: Store, key: string, range: ByteRange | undefined, response: ServerResponse) {
  const opened = await objects.open(key);
  if (!opened) return void response.writeHead(204).end();
  await using file = opened.file;
  const { offset = 0, length = Infinity } = range ?? {};
  const sizeBytes = Math.max(0, Math.min(length, opened.facts.size - offset));
  response.writeHead(200, {
    "content-length": sizeBytes,
    [FACTS_HEADER]: encodeURIComponent(JSON.stringify(opened.facts)),
  });
  if (sizeBytes === 0) return void response.end();
  const span = { start: offset, end: offset + sizeBytes - 1, highWaterMark: MIB, autoClose: false };
  await pipeline(file.createReadStream(span), response);
}

async function answer(store: Store, request: IncomingMessage, response: ServerResponse): Promise<unknown> {
  const { objects, uploads, disk } = store;
  const { pathname, search } = new URL(request.url ?? "", "http://store");
  // Only Kerf's own Worker has the token, so the arguments need no checking.
  const given = search ? JSON.parse(decodeURIComponent(search.slice(1))) : await json(request);
  const sizeBytes = Number(request.headers["content-length"] ?? 0);
  // After a failure the request must stay open, for the answer.
  const body = () => request.iterator({ destroyOnReturn: false });
  switch (pathname.slice(1)) {
    case "get":
      return sendObject(store, given.key, given.range, response);
    case "head":
      return objects.head(given.key);
    case "put":
      return objects.put(given.key, sizeBytes, body(), given);
    case "adopt":
      return objects.adopt(given.key, given.name, given);
    case "list":
      return objects.list(given);
    case "delete":
      return store.deleteObjects(given.keys);
    case "create":
      return uploads.create(given);
    case "part":
      return uploads.writePart(given, { partNumber: given.partNumber, sizeBytes }, body());
    case "complete":
      return uploads.complete(given, given.parts);
    case "abort":
      return uploads.abort(given);
    case "disk":
      return disk.facts();
    case "sizes":
      return store.sizes();
    case "make-room":
      return disk.makeRoomToDelete();
    default:
      throw new Error(`The store has no call ${pathname}`);
  }
}

/** Serves the store on loopback, to whoever has the `authorization` that this returns. */
export async function serveStore(store: Store) {
  const authorization = `Bearer ${randomBytes(32).toString("hex")}`;
  const isAllowed = (given = "") =>
    Buffer.byteLength(given) === authorization.length &&
    timingSafeEqual(Buffer.from(given), Buffer.from(authorization));

  // A part arrives as slowly as its client sends it. An idle connection is left for workerd to close, or it might be
  // closed just as a request is sent on it.
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, async (request, response) => {
    if (!isAllowed(request.headers.authorization)) return void response.writeHead(401, { connection: "close" }).end();
    try {
      const result = await answer(store, request, response);
      if (!response.headersSent) response.end(JSON.stringify(result ?? null));
    } catch (error) {
      if (response.headersSent) return void response.destroy();
      // workerd would report a broken connection, and not the cause, if the rest of the body were left unread.
      request.resume();
      response.writeHead(isDiskFull(error) ? 507 : 500).end(error instanceof Error ? error.message : `${error}`);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    /** The service binding through which a Worker calls the store. */
    binding: {
      external: {
        address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
        http: { injectRequestHeaders: [{ name: "authorization", value: authorization }] },
      },
    },
    [Symbol.dispose]() {
      server.close();
      server.closeAllConnections();
    },
  };
}
