import { z } from "zod";
import { cancelBatch, getBatch, listBatches, submitBatch, waitForBatch } from "../batches/batches.ts";
import { presentBatch, summariseBatches } from "../batches/present.ts";
import { jobsOfWorkflow, nameOfProfile, operationsOfProfile, type PlannedJob } from "../profiles/use.ts";
import { batchSchema, batchSummarySchema } from "../schemas/batch.ts";
import { batchRequestSchema } from "../schemas/requests.ts";
import { type AccountCall, route } from "./route.ts";
import { pageOf, pageQuery, waitQuery } from "./schemas.ts";

const tag = "Batches";
const query = waitQuery("all its jobs have ended");

const batchOf = ({ services, accountId, param }: AccountCall) => getBatch(services.db, accountId, param("id"));

async function answer({ services, accountId, url }: AccountCall, id: string, waitSeconds: number) {
  if (waitSeconds > 0) await waitForBatch(services, await getBatch(services.db, accountId, id), waitSeconds);
  // Read again, as it may have been cancelled meanwhile.
  return presentBatch(services, url.origin, await getBatch(services.db, accountId, id));
}

async function plansOf({
  services: { db },
  accountId,
  body,
}: AccountCall<z.infer<typeof batchRequestSchema>>): Promise<PlannedJob[]> {
  if (body.workflow) return jobsOfWorkflow(db, accountId, body.workflow);
  const operations = body.profile ? await operationsOfProfile(db, accountId, body.profile) : (body.operations ?? []);
  return [{ name: "", profile: nameOfProfile(body.profile), operations, if: null, after: [] }];
}

export const batchRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/batches",
      tag,
      summary: "Run operations, a profile or a workflow on up to 1,000 files",
      body: batchRequestSchema,
      repeat: "same id",
      query,
      response: batchSchema,
    },
    async (call) => {
      const { file_ids, profile, workflow = null, mode, parent_id = null, metadata, webhook_url = null } = call.body;
      const batch = await submitBatch(call.services, {
        id: call.newId,
        accountId: call.accountId,
        origin: call.url.origin,
        mode,
        parentId: parent_id,
        metadata,
        webhookUrl: webhook_url,
        fileIds: [...new Set(file_ids)],
        profile: nameOfProfile(profile),
        workflow,
        plans: await plansOf(call),
      });
      return answer(call, batch.id, call.query.wait);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/batches",
      tag,
      summary: "List batches, without their jobs",
      query: z.strictObject(pageQuery),
      response: pageOf(batchSummarySchema),
    },
    async ({ services: { db }, accountId, query }) => {
      const page = await listBatches(db, accountId, query);
      return { data: await summariseBatches(db, page.rows), next_cursor: page.nextCursor };
    },
  ),

  route(
    { method: "get", path: "/api/v1/batches/{id}", tag, summary: "Get a batch", query, response: batchSchema },
    (call) => answer(call, call.param("id"), call.query.wait),
  ),

  route(
    {
      method: "post",
      path: "/api/v1/batches/{id}/cancel",
      tag,
      summary: "Cancel the jobs of a batch that have not ended",
      response: batchSchema,
    },
    async (call) => {
      await cancelBatch(call.services, await batchOf(call));
      return answer(call, call.param("id"), 0);
    },
  ),
];
