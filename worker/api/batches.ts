import { z } from "zod";
import { cancelBatch, getBatch, listBatches, submitBatch, waitForBatch } from "../batches/batches.ts";
import { presentBatch, summariseBatches } from "../batches/present.ts";
import { jobsOfWorkflow, nameOfProfile, operationsOfProfile, type PlannedJob } from "../profiles/use.ts";
import { deleteBatch } from "../retention/delete-jobs.ts";
import { batchSchema, batchSummarySchema } from "../schemas/batch.ts";
import { batchRequestSchema } from "../schemas/requests.ts";
import { pageOf, pageQuery } from "./pagination.ts";
import { type AccountCall, route } from "./route.ts";
import { deleted, deletedSchema, waitQuery } from "./schemas.ts";

const tag = "Batches";
const query = waitQuery("every job in the batch has ended");

const batchOf = ({ services, accountId, param }: AccountCall) => getBatch(services.db, accountId, param("id"));

async function waitAndPresent({ services, accountId, url }: AccountCall, id: string, waitSeconds: number) {
  if (waitSeconds > 0) await waitForBatch(services, await getBatch(services.db, accountId, id), waitSeconds);
  // The batch is read again because it may have been cancelled during the wait.
  return presentBatch(services, url.origin, await getBatch(services.db, accountId, id));
}

async function plannedJobsOf({
  services: { db },
  accountId,
  body,
}: AccountCall<z.infer<typeof batchRequestSchema>>): Promise<PlannedJob[]> {
  if (body.workflow) return jobsOfWorkflow(db, accountId, body.workflow, body.variables);
  const operations = body.profile
    ? await operationsOfProfile(db, accountId, body.profile, body.variables)
    : (body.operations ?? []);
  return [{ name: "", profile: nameOfProfile(body.profile), operations, if: null, after: [] }];
}

export const batchRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/batches",
      tag,
      summary: "Create a batch",
      description: "Runs a list of operations, a profile or a workflow on each of up to 1,000 files.",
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
        plans: await plannedJobsOf(call),
      });
      return waitAndPresent(call, batch.id, call.query.wait);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/batches",
      tag,
      summary: "List batches",
      description: "The list leaves out each batch's jobs. Get a batch to see them.",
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
    (call) => waitAndPresent(call, call.param("id"), call.query.wait),
  ),

  route(
    {
      method: "post",
      path: "/api/v1/batches/{id}/cancel",
      tag,
      summary: "Cancel a batch",
      description: "Cancels the batch's queued and running jobs.",
      response: batchSchema,
    },
    async (call) => {
      await cancelBatch(call.services, await batchOf(call));
      return waitAndPresent(call, call.param("id"), 0);
    },
  ),

  route(
    {
      method: "delete",
      path: "/api/v1/batches/{id}",
      tag,
      summary: "Delete a batch",
      description: "Cancels the batch, and erases it with all its jobs. The files that they made stay.",
      changesViewing: false,
      response: deletedSchema,
    },
    async (call) => {
      const batch = await batchOf(call);
      await cancelBatch(call.services, batch);
      await deleteBatch(call.services, batch);
      return deleted(batch.id);
    },
  ),
];
