import { z } from "zod";
import { choice } from "../../container/contract/values.ts";
import type { Delivery, Webhook } from "../db/schema.ts";
import { sendTestEvent } from "../deliveries/test-event.ts";
import { address, isoOrNull } from "../schemas/values.ts";
import { deliverySchema, EVENTS, webhookSchema } from "../schemas/webhook.ts";
import {
  deleteWebhook,
  getWebhook,
  listDeliveries,
  listWebhooks,
  redeliver,
  registerWebhook,
} from "../webhooks/registry.ts";
import { newSecret } from "../webhooks/signature.ts";
import { jobOf } from "./jobs.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { type AccountCall, route } from "./route.ts";
import { deleted, deletedSchema } from "./schemas.ts";

const tag = "Webhooks";
const query = z.strictObject(pageQuery);

const present = ({ id, url, events, createdAt, disabledAt }: Webhook) => ({
  id,
  url,
  events,
  created_at: createdAt.toISOString(),
  disabled_at: isoOrNull(disabledAt),
});

function presentDelivery({ id, event, status, attempts, ...delivery }: Delivery): z.infer<typeof deliverySchema> {
  const isValidation = event === "validation.complete";
  return {
    id,
    event,
    job_id: isValidation || event === "webhook.test" || delivery.job.track ? null : delivery.jobId,
    validation_id: isValidation ? delivery.jobId : null,
    file_id: delivery.job.fileId || null,
    webhook_id: delivery.webhookId,
    status,
    attempts,
    log: delivery.log.map((attempt) => ({
      at: new Date(attempt.atMs).toISOString(),
      duration_ms: attempt.durationMs,
      response_status: attempt.status,
      error: attempt.error,
    })),
    next_attempt_at: isoOrNull(delivery.nextAttemptAt),
    created_at: delivery.createdAt.toISOString(),
  };
}

const webhookOf = ({ services, accountId, param }: AccountCall) => getWebhook(services.db, accountId, param("id"));

export const webhookRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/webhooks",
      tag,
      summary: "Create a webhook",
      description: "Kerf POSTs a signed event to `url` whenever one of the `events` happens in the account.",
      body: z.strictObject({
        url: address,
        events: z.array(choice(EVENTS)).min(1).max(20),
        secret: z
          .string()
          .min(1)
          .max(256)
          .optional()
          .describe("The secret that signs the events. Default: Kerf generates a secret"),
      }),
      repeat: "replay",
      response: webhookSchema.extend({
        secret: z
          .string()
          .optional()
          .describe("Present only if Kerf generated the secret. Store it, because it cannot be retrieved later"),
      }),
    },
    async ({ services, accountId, body }) => {
      const secret = body.secret ?? newSecret();
      return {
        ...present(await registerWebhook(services, accountId, { ...body, secret })),
        secret: body.secret ? undefined : secret,
      };
    },
  ),

  route(
    { method: "get", path: "/api/v1/webhooks", tag, summary: "List webhooks", query, response: pageOf(webhookSchema) },
    async (call) => presentPage(await listWebhooks(call.services.db, call.accountId, call.query), present),
  ),

  route(
    {
      method: "delete",
      path: "/api/v1/webhooks/{id}",
      tag,
      summary: "Delete a webhook",
      description: "Also deletes the webhook's delivery log and its unsent events.",
      response: deletedSchema,
    },
    async (call) => {
      await deleteWebhook(call.services.db, await webhookOf(call));
      return deleted(call.param("id"));
    },
  ),

  route(
    {
      method: "post",
      path: "/api/v1/webhooks/{id}/test",
      tag,
      summary: "Send a test event",
      description: "Sends one signed `webhook.test` event, and responds with the outcome. It is not retried.",
      response: deliverySchema,
    },
    async (call) => presentDelivery(await sendTestEvent(call.services, await webhookOf(call))),
  ),

  route(
    {
      method: "get",
      path: "/api/v1/webhooks/{id}/deliveries",
      tag,
      summary: "List a webhook's deliveries",
      query,
      response: pageOf(deliverySchema),
    },
    async (call) =>
      presentPage(
        await listDeliveries(call.services.db, { webhookId: (await webhookOf(call)).id }, call.query),
        presentDelivery,
      ),
  ),

  route(
    {
      method: "get",
      path: "/api/v1/jobs/{id}/deliveries",
      tag,
      summary: "List a job's deliveries",
      query,
      response: pageOf(deliverySchema),
    },
    async (call) =>
      presentPage(
        await listDeliveries(call.services.db, { jobId: (await jobOf(call)).id }, call.query),
        presentDelivery,
      ),
  ),

  route(
    {
      method: "post",
      path: "/api/v1/webhooks/{id}/deliveries/{delivery_id}/redeliver",
      tag,
      summary: "Redeliver a webhook's event",
      response: deliverySchema,
    },
    async (call) => {
      await webhookOf(call);
      return presentDelivery(await redeliver(call.services, call.accountId, call.param("delivery_id")));
    },
  ),

  route(
    {
      method: "post",
      path: "/api/v1/jobs/{id}/deliveries/{delivery_id}/redeliver",
      tag,
      summary: "Redeliver a job's event",
      response: deliverySchema,
    },
    async (call) => {
      await jobOf(call);
      return presentDelivery(await redeliver(call.services, call.accountId, call.param("delivery_id")));
    },
  ),
];
