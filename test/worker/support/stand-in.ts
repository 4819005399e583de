import { PROTOCOL_VERSION } from "../../../container/contract/protocol/protocol.ts";

// A stand-in for `ctx.container`, with an encoder inside that accepts requests and does nothing. Tests play its part.

const NO_INSTANCE = "There is no container instance that can be provided to this Durable Object, try again later";

const usual = () => ({
  containers: new Map(),
  requests: [],
  hasCapacity: true,
  hangs: false,
  protocol: PROTOCOL_VERSION,
});

export const platform = usual();
export const resetPlatform = () => Object.assign(platform, usual());

function createContainer() {
  let exit = Promise.withResolvers();
  const container = {
    running: false,
    frozen: false,
    /** It runs, and its port is not open yet. */
    isStarting: false,
    starts: [],
    tokens: new Set(),
    intercepted: new Map(),
    lastActiveMs: 0,

    start(options) {
      container.starts.push(options);
      exit = Promise.withResolvers();
      exit.promise.catch(() => {});
      if (!platform.hasCapacity) return exit.reject(new Error(NO_INSTANCE));
      Object.assign(container, { running: true, lastActiveMs: Date.now() });
    },
    monitor: () => exit.promise,
    /** For a Durable Object that has restarted. As on the platform, its earlier instance hears nothing more. */
    reattach() {
      exit = Promise.withResolvers();
      return container;
    },
    /** As on the platform, nothing tells the Durable Object. */
    die() {
      container.running = false;
      container.tokens.clear();
    },
    async destroy() {
      container.die();
      exit.resolve();
    },
    signal: () => container.destroy(),
    finish(token) {
      container.tokens.delete(token);
      container.lastActiveMs = Date.now();
    },
    async interceptOutboundHttp(host, fetcher) {
      container.intercepted.set(host, fetcher);
    },
    getTcpPort: () => ({ fetch: (input, init) => answer(new Request(input, init)) }),
  };

  async function answer(request) {
    if (!container.running) throw new Error(platform.hasCapacity ? "The container is not running" : NO_INSTANCE);
    const [, route, token] = new URL(request.url).pathname.split("/");
    if (container.isStarting) throw new Error("The container is not listening in the TCP address 10.0.0.1:8080");
    if (container.frozen || platform.hangs) {
      await new Promise((_, reject) => request.signal.addEventListener("abort", () => reject(request.signal.reason)));
    }
    if (route === "status") {
      const idleSeconds = container.tokens.size > 0 ? 0 : (Date.now() - container.lastActiveMs) / 1000;
      return Response.json({
        protocol: platform.protocol,
        activeOrders: container.tokens.size,
        idleSeconds,
        ffmpegVersion: "none",
      });
    }
    if (request.method === "POST") {
      const body = await request.json();
      if (body.protocol !== platform.protocol) return new Response("Another protocol", { status: 503 });
      container.tokens.add(body.attempt.token);
      platform.requests.push({ ...body, container });
      return new Response(null, { status: 202 });
    }
    if (request.method === "DELETE") container.finish(token);
    return new Response(null, { status: request.method === "DELETE" || container.tokens.has(token) ? 204 : 404 });
  }
  return container;
}

export function containerFor(id) {
  if (!platform.containers.has(`${id}`)) platform.containers.set(`${id}`, createContainer());
  return platform.containers.get(`${id}`);
}
