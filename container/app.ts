import { Hono } from "hono";
import { bearerAuth } from "hono/bearer-auth";
import { type EncoderStatus, encodeRequestSchema, PROTOCOL_VERSION } from "./contract/protocol/protocol.ts";
import { Interrupted } from "./ffmpeg/process.ts";
import { Fenced } from "./io/gateway.ts";
import { type Host, runOrder } from "./run/run-order.ts";

/** The encoder's side of the protocol. A container needs no token: only its Durable Object can reach it. */
export function createEncoder(host: Host, token: string | undefined) {
  const orders = new Map<string, { stop: AbortController; ended: Promise<void> }>();
  let lastActiveMs = Date.now();
  let accepting = true;

  const app = new Hono();
  if (token) app.use(bearerAuth({ token }));

  app.get("/status", (c) =>
    c.json<EncoderStatus>({
      protocol: PROTOCOL_VERSION,
      activeOrders: orders.size,
      idleSeconds: orders.size > 0 ? 0 : (Date.now() - lastActiveMs) / 1000,
      ffmpegVersion: host.tools.version,
    }),
  );

  app.post("/orders", async (c) => {
    const body = await c.req.json<{ protocol?: unknown }>();
    if (!accepting) return c.text("This encoder is shutting down", 503);
    if (body.protocol !== PROTOCOL_VERSION) return c.text(`This encoder speaks protocol ${PROTOCOL_VERSION}`, 503);
    const parsed = encodeRequestSchema.safeParse(body);
    if (!parsed.success) return c.text(parsed.error.message, 400);
    const wanted = parsed.data.chunk?.sharedAnalysis.ffmpegVersion ?? host.tools.version;
    if (wanted !== host.tools.version)
      return c.text(`This encoder has FFmpeg ${host.tools.version}, and its lead another`, 503);
    const id = parsed.data.attempt.token;
    if (!orders.has(id)) {
      const stop = new AbortController();
      const ended = runOrder(host, parsed.data, stop)
        .catch(console.error)
        .finally(() => {
          orders.delete(id);
          lastActiveMs = Date.now();
        });
      orders.set(id, { stop, ended });
    }
    return c.body(null, 202);
  });

  app.get("/orders/:token", (c) => c.body(null, orders.has(c.req.param("token")) ? 204 : 404));

  // Answers once FFmpeg has gone, so that the encoder is really free when the pool hands it on.
  app.delete("/orders/:token", async (c) => {
    const order = orders.get(c.req.param("token"));
    const wasWorking = order && !order.stop.signal.aborted;
    order?.stop.abort(new Fenced());
    if (wasWorking) await order.ended;
    return c.body(null, 204);
  });

  return {
    app,
    /** Takes no more orders, and settles when those in hand have ended. */
    async drain(): Promise<void> {
      accepting = false;
      await Promise.all([...orders.values()].map((order) => order.ended));
    },
    abortAll(): void {
      for (const { stop } of orders.values()) stop.abort(new Interrupted("the encoder was stopped"));
    },
  };
}
