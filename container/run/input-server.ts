import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { pipeline } from "node:stream/promises";
import type { OrderInput } from "../contract/protocol.ts";
import { contentRange, parseRange } from "../contract/range.ts";
import type { BlockCache } from "./block-cache.ts";

/**
 * Serves an order's inputs to FFmpeg on loopback. FFmpeg could read from the Worker itself, but it asks for
 * open-ended ranges, takes a dropped connection for the end of the file, and would print the attempt's token.
 */
export async function serveInputs(inputs: OrderInput[], cache: BlockCache) {
  const secret = randomUUID();
  const pathOf = (input: OrderInput) => `/${secret}/${inputs.indexOf(input)}`;

  const server = createServer((request, response) => {
    const input = inputs.find((candidate) => pathOf(candidate) === request.url);
    if (!input) return void response.writeHead(404).end();
    const range = parseRange(request.headers.range, input.sizeBytes) ?? { offset: 0, length: input.sizeBytes };
    if (range === "unsatisfiable") return void response.writeHead(416).end();
    response.writeHead(206, {
      "accept-ranges": "bytes",
      "content-length": range.length,
      "content-range": contentRange(range, input.sizeBytes),
    });
    // FFmpeg hangs up whenever it seeks. A failed fetch is not lost here: it has already aborted the order.
    pipeline(cache.read(input, range), response).catch(() => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;

  return {
    urlOf: (input: OrderInput) => `http://127.0.0.1:${port}${pathOf(input)}`,
    [Symbol.dispose]() {
      server.close();
      server.closeAllConnections();
    },
  };
}
