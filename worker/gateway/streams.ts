import { and, eq, sql } from "drizzle-orm";
import { type Context, Hono } from "hono";
import { heartbeatSchema, takeSchema } from "../../container/contract/protocol/parts.ts";
import {
  announcementSchema,
  assetRoleSchema,
  madeAssetSchema,
  type StoredSegments,
} from "../../container/contract/protocol/publishing.ts";
import { versions } from "../db/schema.ts";
import type { Holder } from "../parts/parts.ts";
import { servicesOf } from "../platform/services.ts";
import { openTotals } from "../platform/totals.ts";
import { findAnnounced, findAsset, recordMaster } from "../publishing/announce.ts";
import { streamPrefix } from "../publishing/revisions.ts";
import { callStreamQueue, itemOf } from "../publishing/stream-queue.ts";
import { isBacklogLane } from "../scheduler/leases.ts";
import { pagesUnder } from "../storage/objects.ts";
import { bucketOf, callOwnChain, fenced, type Gateway, named, reportLimit, unreadable } from "./context.ts";

// The gateway's routes for the encoders of one revision: the job's and its helpers'. The objects in its folder are
// stored and read like any others, in the area "streams".

export const streamRoutes = new Hono<Gateway>().basePath("/revisions/:folder{\\d+}");

const taskOf = (c: Context<Gateway>) => Number(c.req.param("folder"));
export const revisionIdOf = (c: Context<Gateway>) => c.var.access.revisionIds[taskOf(c)] ?? "";
const holderOf = ({ var: { token, chain } }: Context<Gateway>): Holder =>
  chain.kind === "helper" ? { token, lane: chain.lane, slot: chain.slot } : { token, lane: null };
const advanced = (c: Context<Gateway>, sharedSegments?: number) =>
  callOwnChain(c, (chain) => chain.advanced(c.var.token, sharedSegments));

/** An on-demand stream is a file already, and grows as it is watched. A finished one has been measured whole. */
export const streamGrowth = openTotals(async (env, id: string, { addedBytes }: { addedBytes: number }) =>
  servicesOf(env)
    .db.update(versions)
    .set({ sizeBytes: sql`${versions.sizeBytes} + ${addedBytes}` })
    .where(and(eq(versions.id, id), sql`(select is_on_demand from revisions where id = ${id})`)),
);

/** Notes that an object is in the stream's folder, which has grown by `addedBytes`. */
export async function storedInStream(c: Context<Gateway>, addedBytes: number) {
  const [id, item] = [revisionIdOf(c), itemOf(named(c, "name"))];
  const isForViewer = c.var.chain.kind === "helper" && !isBacklogLane(c.var.chain.lane);
  if (addedBytes > 0 && isForViewer) streamGrowth.add(c.env, id, { addedBytes });
  if (item) await callStreamQueue(c.env, id, (queue) => queue.stored(id, item));
}

streamRoutes.use(async (c, next) => (revisionIdOf(c) ? next() : c.text("This attempt does not make that", 403)));

streamRoutes.get("/stream", async (c) => Response.json(await findAnnounced(servicesOf(c.env).db, revisionIdOf(c))));

streamRoutes.post("/stream", reportLimit, async (c) => {
  const announcement = announcementSchema.parse(await c.req.json());
  const outcome = await callOwnChain(c, (chain) => chain.announce(c.var.token, taskOf(c), announcement));
  if (typeof outcome === "object") return unreadable(c, outcome);
  const announced = outcome && (await findAnnounced(servicesOf(c.env).db, revisionIdOf(c)));
  return announced ? Response.json(announced) : fenced(c);
});

streamRoutes.post("/master", reportLimit, async (c) => {
  await recordMaster(servicesOf(c.env).db, revisionIdOf(c), announcementSchema.shape.master.parse(await c.req.json()));
  return c.json({});
});

streamRoutes.post("/take", reportLimit, async (c) => {
  const [id, take] = [revisionIdOf(c), takeSchema.parse(await c.req.json())];
  const taken =
    c.var.chain.kind !== "helper" && (await callStreamQueue(c.env, id, (queue) => queue.take(id, c.var.token, take)));
  if (!taken) return fenced(c);
  // An encoder that waits for others is not late: they have timeouts of their own.
  await advanced(c, take.workSeconds === undefined ? undefined : taken.madeSegments);
  return Response.json(taken);
});

streamRoutes.post("/heartbeat", reportLimit, async (c) => {
  const [id, heartbeat] = [revisionIdOf(c), heartbeatSchema.parse(await c.req.json())];
  const [reply] = await Promise.all([
    callStreamQueue(c.env, id, (queue) => queue.heartbeat(id, holderOf(c), heartbeat)),
    heartbeat.hasAdvanced && advanced(c),
  ]);
  return reply ? Response.json(reply) : fenced(c);
});

streamRoutes.get("/segments/:name", async (c) => {
  const prefix = streamPrefix(revisionIdOf(c));
  const segments: StoredSegments = [];
  for await (const page of pagesUnder(bucketOf(c), `${prefix}${named(c, "name")}-`, ["customMetadata"])) {
    for (const { key, size, customMetadata } of page)
      segments.push({
        name: key.slice(prefix.length),
        sizeBytes: size,
        keyframeBytes: Number(customMetadata?.keyframeBytes ?? size),
      });
  }
  return Response.json(segments);
});

streamRoutes.get("/assets/:role", async (c) =>
  Response.json(await findAsset(servicesOf(c.env).db, revisionIdOf(c), assetRoleSchema.parse(c.req.param("role")))),
);

streamRoutes.post("/assets/:role", reportLimit, async (c) => {
  const [id, role] = [revisionIdOf(c), assetRoleSchema.parse(c.req.param("role"))];
  const asset = madeAssetSchema.parse(await c.req.json());
  const outcome = await callOwnChain(c, (chain) => chain.saveAsset(c.var.token, id, role, asset));
  if (outcome !== true) return outcome ? unreadable(c, outcome) : fenced(c);
  await callStreamQueue(c.env, id, (queue) => queue.stored(id, { name: role, index: 0 }));
  return c.json({});
});
