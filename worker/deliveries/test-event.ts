import { eq } from "drizzle-orm";
import { randomToken } from "../accounts/signing.ts";
import { commit } from "../db/database.ts";
import { type Delivery, deliveries, type JobSnapshot, type Webhook, webhooks } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { attemptDelivery } from "./deliver.ts";
import { payloadOf } from "./payload.ts";

/** Sends a `webhook.test` event once, and returns its delivery. A receiver that had answered 410 is enabled again. */
export async function sendTestEvent(services: Services, { id, accountId, url }: Webhook): Promise<Delivery> {
  const { db } = services;
  const now = new Date();
  const row = {
    ...{ id: randomToken(16), accountId, webhookId: id, jobId: id, url, event: "webhook.test" as const },
    ...{ job: {} as JobSnapshot, status: "pending" as const, attempts: 0, log: [], retryUntil: now, createdAt: now },
    // The sweep sends the event only if this request is interrupted.
    nextAttemptAt: secondsFromNow(2 * services.config.KERF_STALL_SECONDS),
  };
  await commit(db, [
    db.insert(deliveries).values(row),
    db.update(webhooks).set({ disabledAt: null }).where(eq(webhooks.id, id)),
  ]);
  return attemptDelivery(services, { ...row, seq: 0 }, payloadOf);
}
