import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { z } from "zod";
import { coordinatorMessageSchema } from "../../container/contract/protocol/chunks.ts";
import {
  attemptPath,
  OUTPUT_PART_BYTES,
  playableSchema,
  progressSchema,
  reportSchema,
  storedPartSchema,
} from "../../container/contract/protocol/protocol.ts";
import { logError } from "../platform/log.ts";
import { servicesOf } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { parseAddress } from "../scheduler/address.ts";
import { SETTLE_SECONDS, scheduleCleanup } from "../storage/cleanup.ts";
import { blobsOf, reserveBlob } from "../storage/local-blobs.ts";
import { completeMultipart } from "../storage/objects.ts";
import { callOwnChain, fenced, type Gateway, named, read, readFromOrigin, reportLimit, sizedBody } from "./context.ts";
import { publishRoutes } from "./publish.ts";

// The gateway is all that an encoder can reach. The token in the path is the encoder's only credential, and it works
// only while its attempt is the chain's current one. It lets the encoder read the attempt's inputs, write under the
// attempt's prefix, and report. A coordinator can also queue chunks, and read the chunks that other encoders stored.
// An attempt that publishes can also add to its own stream's folder. A source at another origin is read for it.

const BASE = attemptPath({ chain: ":chain", token: ":token" });
const acknowledge = (c: Context, wasCurrent: boolean) => (wasCurrent ? c.body(null, 204) : fenced(c));

export const gateway = new Hono<Gateway>().basePath(BASE);

gateway.onError((error, c) => {
  logError("gateway_failed", error);
  return error instanceof z.ZodError ? c.text(error.message, 400) : c.text("Try again", 500);
});

gateway.use(async (c, next) => {
  c.set("chain", parseAddress(c.req.param("chain") ?? ""));
  c.set("token", c.req.param("token") ?? "");
  const access = await callOwnChain(c, (chain) => chain.access(c.var.token));
  if (!access) return fenced(c);
  c.set("access", access);
  await next();
});

gateway.route("/", publishRoutes);

const inputKey = (c: Context<Gateway>) =>
  new Map(Object.entries(c.var.access.readable)).get(c.req.param("inputId") ?? "");

gateway.get("/inputs/:inputId", (c) =>
  c.var.access.remote ? readFromOrigin(c, c.var.access.remote) : read(c, inputKey(c)),
);

gateway.get("/inputs/:inputId/blobs", async (c) => {
  const key = inputKey(c);
  return c.json(key && c.env.LOCAL_BLOBS ? await blobsOf(c.env.LOCAL_BLOBS, key) : []);
});

gateway.get("/chunks/:key/:name", async (c) => {
  const prefix = await callOwnChain(c, (chain) => chain.chunkPrefix(c.req.param("key")));
  return read(c, prefix && prefix + named(c, "name"));
});

const OUTPUT = "/:area{outputs|chunks}/:folder/:name";
const prefixOf = (c: Context<Gateway>) => c.var.access[c.req.param("area") === "chunks" ? "chunks" : "outputs"];
const outputKey = (c: Context<Gateway>) => `${prefixOf(c)}${named(c, "folder")}/${named(c, "name")}`;

gateway.use(`${OUTPUT}/*`, async (c, next) => {
  if (!prefixOf(c)) return c.text("This attempt stores nothing there", 403);
  if (Number(c.req.header("content-length")) > OUTPUT_PART_BYTES) return c.text("Send it in parts", 413);
  await next();
});

gateway.get(OUTPUT, (c) => read(c, outputKey(c)));

const multipartOf = (c: Context<Gateway>) =>
  c.env.BUCKET.resumeMultipartUpload(outputKey(c), c.req.query("uploadId") ?? "");

const partLimit = bodyLimit({ maxSize: OUTPUT_PART_BYTES });

gateway.put(OUTPUT, partLimit, async (c) => {
  await c.env.BUCKET.put(outputKey(c), await sizedBody(c));
  return c.body(null, 204);
});

gateway.post(`${OUTPUT}/start`, async (c) => {
  const { db, bucket, config } = servicesOf(c.env);
  const { key, uploadId } = await bucket.createMultipartUpload(outputKey(c));
  await scheduleCleanup(db, key, secondsFromNow(config.KERF_TIMEOUT_SECONDS + SETTLE_SECONDS), uploadId);
  return c.json({ uploadId });
});

gateway.put(`${OUTPUT}/parts/:number`, partLimit, async (c) =>
  c.json(await multipartOf(c).uploadPart(Number(c.req.param("number")), await sizedBody(c))),
);

gateway.post(`${OUTPUT}/blob`, reportLimit, async (c) => {
  const { sizeBytes } = z.object({ sizeBytes: z.int().min(1) }).parse(await c.req.json());
  return c.json(c.env.LOCAL_BLOBS ? await reserveBlob(c.env.LOCAL_BLOBS, multipartOf(c), sizeBytes) : null);
});

gateway.post(`${OUTPUT}/complete`, reportLimit, async (c) => {
  const parts = z.array(storedPartSchema).parse(await c.req.json());
  await completeMultipart(c.env.BUCKET, multipartOf(c), parts);
  return c.body(null, 204);
});

gateway.post("/progress", reportLimit, async (c) => {
  const progress = progressSchema.parse(await c.req.json());
  return acknowledge(c, await callOwnChain(c, (chain) => chain.progress(c.var.token, progress)));
});

gateway.post("/playable", reportLimit, async (c) => {
  const playable = playableSchema.parse(await c.req.json());
  return acknowledge(c, await callOwnChain(c, (chain) => chain.playable(c.var.token, playable)));
});

gateway.post("/split", reportLimit, async (c) => {
  const message = coordinatorMessageSchema.parse(await c.req.json());
  const answer = await callOwnChain(c, (chain) => chain.coordinate(c.var.token, message));
  return answer ? Response.json(answer) : fenced(c);
});

gateway.post("/report", reportLimit, async (c) => {
  const report = reportSchema.parse(await c.req.json());
  return acknowledge(c, await callOwnChain(c, (chain) => chain.report(c.var.token, report)));
});
