import { once } from "node:events";
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** Starts a loopback server for one test. It records each request, with its body, before `handle` responds. */
export async function serve(handle) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const seen = { method, url, headers, atMs: Date.now(), body: await buffer(request).catch(() => null) };
    handle(seen, response, requests.push(seen));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

/** A port that was free a moment ago, from below the range that the system hands out to other tests. */
export async function freePort() {
  for (;;) {
    const server = createServer().listen(10_000 + Math.floor(Math.random() * 20_000), "127.0.0.1");
    const isFree = await once(server, "listening").then(
      () => true,
      () => false,
    );
    if (!isFree) continue;
    const { port } = server.address();
    await once(server.close(), "close");
    return port;
  }
}

/**
 * Starts a reverse proxy that, like nginx by default, sends the service's own address as the Host. Set `target` later.
 */
export async function startProxy() {
  const proxy = { target: "", port: 0 };
  const server = createServer((incoming, outgoing) => {
    const { host, ...headers } = incoming.headers;
    const forwarded = request(proxy.target + incoming.url, { method: incoming.method, headers }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(forwarded.on("error", () => outgoing.destroy()));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return Object.assign(proxy, { port: server.address().port });
}
