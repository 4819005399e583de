import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { HTTPException } from "hono/http-exception";
import { z } from "zod";
import { ERRORS, type Failure, KerfError } from "../../container/contract/errors.ts";
import { coordinatorMessageSchema } from "../../container/contract/protocol/chunks.ts";
import { LINKED_FILE_HEADER } from "../../container/contract/protocol/file-store.ts";
import {
  attemptPath,
  OUTPUT_PART_BYTES,
  progressSchema,
  reportSchema,
  storedPartSchema,
} from "../../container/contract/protocol/protocol.ts";
import { KEYFRAME_BYTES_HEADER } from "../../container/contract/protocol/publishing.ts";
import { transcriptRequestSchema } from "../../container/contract/speech.ts";
import { logError } from "../platform/log.ts";
import { servicesOf } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { isUnavailable } from "../platform/unavailable.ts";
import { streamPrefix } from "../publishing/revisions.ts";
import { parseAddress } from "../scheduler/address.ts";
import { SETTLE_SECONDS } from "../storage/cleanup.ts";
import { startMultipart } from "../storage/multipart.ts";
import { completeMultipart } from "../storage/objects.ts";
import { obtainTranscripts } from "../transcripts/obtain.ts";
import {
  bucketOf,
  callOwnChain,
  fenced,
  type Gateway,
  named,
  read,
  readFromOrigin,
  reportLimit,
  sizedBody,
  unreadable,
} from "./context.ts";
import { revisionIdOf, storedInStream, streamRoutes } from "./streams.ts";

// The gateway is all that an encoder can reach. The token in the path is the encoder's only credential, and it works
// only while its attempt is the chain's current one. It lets the encoder read the attempt's inputs, write under the
// attempt's prefix, and report. A coordinator can also queue chunks, and read the chunks that other encoders stored.
// An attempt that makes a stream can also add to that stream's folder. A source at another origin is read for it,
// and it is given the transcripts of its inputs.

const BASE = attemptPath({ chain: ":chain", token: ":token" });
const INPUT_DELETED: Failure = { error_code: "VIDEO_002", message: "A file was deleted while it was being read." };
const acknowledge = (c: Context, wasCurrent: boolean) => (wasCurrent ? c.body(null, 204) : fenced(c));

export const gateway = new Hono<Gateway>().basePath(BASE);

gateway.onError((error, c) => {
  logError("gateway_failed", error);
  if (isUnavailable(error) || (error instanceof KerfError && ERRORS[error.code].status === 503))
    return c.text("Try again", 503);
  if (error instanceof KerfError) return unreadable(c, error.toFailure());
  if (error instanceof HTTPException) return error.getResponse();
  if (error instanceof z.ZodError || error instanceof SyntaxError) return c.text(error.message, 400);
  return c.text("The Worker failed. Its log has the reason", 500);
});

gateway.use(async (c, next) => {
  c.set("chain", parseAddress(c.req.param("chain") ?? ""));
  c.set("token", c.req.param("token") ?? "");
  const access = await callOwnChain(c, (chain) => chain.access(c.var.token));
  if (!access) return fenced(c);
  c.set("access", access);
  await next();
});

gateway.route("/", streamRoutes);

const inputKey = (c: Context<Gateway>) =>
  new Map(Object.entries(c.var.access.readable)).get(c.req.param("inputId") ?? "");

gateway.get("/inputs/:inputId", (c) =>
  c.var.access.remote ? readFromOrigin(c, c.var.access.remote) : read(c, inputKey(c), INPUT_DELETED),
);

gateway.get("/chunks/:key/:name", async (c) => {
  const prefix = await callOwnChain(c, (chain) => chain.chunkPrefix(c.req.param("key")));
  return read(c, prefix && prefix + named(c, "name"));
});

const OUTPUT = "/:area{outputs|chunks|streams}/:folder/:name";
const isStream = (c: Context<Gateway>) => c.req.param("area") === "streams";

/** In the area of streams, the folder is the position of the task. */
function folderOf(c: Context<Gateway>): string | null {
  if (isStream(c)) return revisionIdOf(c) && streamPrefix(revisionIdOf(c));
  const prefix = c.var.access[c.req.param("area") === "chunks" ? "chunks" : "outputs"];
  return prefix && `${prefix}${named(c, "folder")}/`;
}
const outputKey = (c: Context<Gateway>) => folderOf(c) + named(c, "name");

function metadataOf(c: Context<Gateway>) {
  const keyframeBytes = z.coerce.number().int().min(0).optional().parse(c.req.header(KEYFRAME_BYTES_HEADER));
  return keyframeBytes === undefined ? {} : { customMetadata: { keyframeBytes: `${keyframeBytes}` } };
}

gateway.use(`${OUTPUT}/*`, async (c, next) => {
  if (!folderOf(c)) return c.text("This attempt stores nothing there", 403);
  if (Number(c.req.header("content-length")) > OUTPUT_PART_BYTES) return c.text("Send it in parts", 413);
  await next();
});

gateway.get(OUTPUT, (c) => read(c, outputKey(c)));

const multipartOf = (c: Context<Gateway>) =>
  bucketOf(c).resumeMultipartUpload(outputKey(c), c.req.query("uploadId") ?? "");

const partLimit = bodyLimit({ maxSize: OUTPUT_PART_BYTES });

// Several attempts write in a stream's folder, and an object must never change. So the first write of a name is kept.
gateway.put(OUTPUT, partLimit, async (c) => {
  const options = { ...(isStream(c) && ({ onlyIf: { etagDoesNotMatch: "*" } } as const)), ...metadataOf(c) };
  const [{ fileStore }, linked] = [servicesOf(c.env), c.req.header(LINKED_FILE_HEADER)];
  if (linked && !fileStore) return c.text("This storage takes no links", 400);
  const added = await (linked
    ? fileStore?.adopt(outputKey(c), z.uuid().parse(linked), options)
    : bucketOf(c).put(outputKey(c), await sizedBody(c), options));
  if (isStream(c)) await storedInStream(c, added?.size ?? 0);
  return c.body(null, 204);
});

gateway.post(`${OUTPUT}/start`, async (c) => {
  const services = servicesOf(c.env);
  const cleanupAt = secondsFromNow(services.config.KERF_TIMEOUT_SECONDS + SETTLE_SECONDS);
  const options = { partBytes: OUTPUT_PART_BYTES, ...metadataOf(c) };
  return c.json({ uploadId: await startMultipart(services, outputKey(c), cleanupAt, options) });
});

gateway.put(`${OUTPUT}/parts/:number`, partLimit, async (c) =>
  c.json(await multipartOf(c).uploadPart(Number(c.req.param("number")), await sizedBody(c))),
);

gateway.post(`${OUTPUT}/complete`, reportLimit, async (c) => {
  const parts = z.array(storedPartSchema).parse(await c.req.json());
  const headOf = async () => (isStream(c) ? bucketOf(c).head(outputKey(c)) : null);
  const isNew = !(await headOf());
  if (isNew) await completeMultipart(bucketOf(c), multipartOf(c), parts);
  if (isStream(c)) await storedInStream(c, (isNew && (await headOf())?.size) || 0);
  return c.body(null, 204);
});

gateway.post("/progress", reportLimit, async (c) => {
  const progress = progressSchema.parse(await c.req.json());
  return acknowledge(c, await callOwnChain(c, (chain) => chain.progress(c.var.token, progress)));
});

gateway.post("/split", reportLimit, async (c) => {
  const message = coordinatorMessageSchema.parse(await c.req.json());
  const answer = await callOwnChain(c, (chain) => chain.coordinate(c.var.token, message));
  return answer ? Response.json(answer) : fenced(c);
});

gateway.post("/transcripts", reportLimit, async (c) => {
  const { tracks, ...options } = transcriptRequestSchema.parse(await c.req.json());
  const versionIds = new Map(Object.entries(c.var.access.versionIds));
  const wanted = tracks.map(({ fileId, track }) => ({ versionId: versionIds.get(fileId) ?? "", track }));
  if (wanted.some(({ versionId }) => !versionId)) return c.text("That file is not one that this attempt may read", 403);
  // Each part of a transcript has a timeout of its own.
  await callOwnChain(c, (chain) => chain.advanced(c.var.token));
  return Response.json(await obtainTranscripts(servicesOf(c.env), c.var.access.accountId, wanted, options));
});

gateway.post("/report", reportLimit, async (c) => {
  const report = reportSchema.parse(await c.req.json());
  return acknowledge(c, await callOwnChain(c, (chain) => chain.report(c.var.token, report)));
});
