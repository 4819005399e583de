import { and, eq } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { clamp } from "../../container/contract/numbers.ts";
import { unseal } from "../accounts/sealing.ts";
import { findAnalysis } from "../analyses/records.ts";
import { commit } from "../db/database.ts";
import { type Delivery, type DeliveryAttempt, deliveries, webhooks } from "../db/schema.ts";
import { retryAfterMs } from "../network/backoff.ts";
import { guardedFetch, stallWatch } from "../network/guarded-fetch.ts";
import { log } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { scoreIdOf } from "../scheduler/address.ts";
import { hasEventsAhead } from "../webhooks/batch-events.ts";
import { accountSecret, signatureHeaders } from "../webhooks/signature.ts";

/** The delays before the first retries. Later retries come once an hour, until a day has passed. */
const BACKOFF_SECONDS = [2, 5, 15, 60, 300, 900, 1800];
const HOUR_SECONDS = 3600;
const LOGGED_ATTEMPTS = 40;
const IN_LINE_MS = 200;
/** How long video.compressed waits for its metrics before it is sent without them. */
const SCORE_WAIT_MS = 30 * 60 * 1000;

type PayloadWriter = (services: Services, delivery: Delivery) => Promise<unknown>;

/** `notBeforeMs` is the time that the receiver's Retry-After names. */
type Outcome = { attempt: DeliveryAttempt; isFinal: boolean; notBeforeMs: number };

const GONE = 410;
const GONE_EARLIER = "Not sent, because the receiver has answered 410 Gone. Send any event again to resume.";

/** The secret to sign with. Null if the receiver has answered 410 Gone, and so wants no more events. */
async function secretOf({ db, config }: Services, { accountId, webhookId }: Delivery): Promise<string | null> {
  if (!webhookId) return accountSecret(config, accountId);
  const [webhook] = await db.select().from(webhooks).where(eq(webhooks.id, webhookId));
  if (!webhook) throw new KerfError("VIDEO_002", "The webhook has been deleted.");
  return webhook.disabledAt ? null : unseal(config, accountId, webhook.secret);
}

async function post(services: Services, delivery: Delivery, write: PayloadWriter): Promise<Outcome> {
  const atMs = Date.now();
  const attemptOf = (status: number | null, error: string | null) => ({
    atMs,
    durationMs: Date.now() - atMs,
    status,
    error,
  });
  const watch = stallWatch(new URL(delivery.url).host, services.config.KERF_STALL_SECONDS);
  try {
    const secret = await secretOf(services, delivery);
    if (secret === null) return { attempt: attemptOf(null, GONE_EARLIER), isFinal: true, notBeforeMs: 0 };
    const body = JSON.stringify(await write(services, delivery));
    const signatures = await signatureHeaders(secret, delivery.id, body);
    const { status, ok, headers } = await guardedFetch(services, delivery.url, {
      method: "POST",
      headers: { ...signatures, "content-type": "application/json", "user-agent": "Kerf" },
      body: () => body,
      signal: watch.signal,
    });
    return {
      attempt: attemptOf(status, ok ? null : `The receiver answered ${status}.`),
      isFinal: status === GONE,
      notBeforeMs: Date.now() + (retryAfterMs(headers) ?? 0),
    };
  } catch (error) {
    if (!(error instanceof KerfError)) throw error;
    return { attempt: attemptOf(null, error.message), isFinal: false, notBeforeMs: 0 };
  } finally {
    watch.end();
  }
}

/** When to try again, or null for never. If Retry-After is past the deadline, one last try is made at the deadline. */
function nextTryOf({ attempts, retryUntil }: Delivery, { attempt, isFinal, notBeforeMs }: Outcome): Date | null {
  const usualMs = Date.now() + (BACKOFF_SECONDS[attempts] ?? HOUR_SECONDS) * 1000;
  if (attempt.error === null || isFinal || usualMs > retryUntil.getTime()) return null;
  return new Date(clamp(notBeforeMs, usualMs, retryUntil.getTime()));
}

/** Makes one attempt, records it, and returns the delivery as it then is. */
export async function attemptDelivery(services: Services, delivery: Delivery, write: PayloadWriter): Promise<Delivery> {
  const { db } = services;
  const { id } = delivery;
  const outcome = await post(services, delivery, write);
  const { attempt } = outcome;
  const nextAttemptAt = nextTryOf(delivery, outcome);
  const status = attempt.error === null ? "delivered" : nextAttemptAt ? "pending" : "failed";
  const attempts = { attempts: delivery.attempts + 1, log: [...delivery.log, attempt].slice(-LOGGED_ATTEMPTS) };
  const goneId = attempt.status === GONE && delivery.webhookId;
  await commit(db, [
    db
      .update(deliveries)
      .set({ status, nextAttemptAt, ...attempts })
      // A redelivery requested in the meantime has moved the deadline, and must not be overwritten.
      .where(and(eq(deliveries.id, id), eq(deliveries.retryUntil, delivery.retryUntil))),
    ...(goneId ? [db.update(webhooks).set({ disabledAt: new Date() }).where(eq(webhooks.id, goneId))] : []),
  ]);
  log("delivery", {
    delivery_id: id,
    job_id: delivery.jobId,
    account_id: delivery.accountId,
    status,
    response_status: attempt.status,
  });
  return { ...delivery, status, nextAttemptAt, ...attempts };
}

/** Sends a delivery if it is due. Returns the time of the next try, or null if there will be none. */
export async function deliver(services: Services, id: string, write: PayloadWriter): Promise<Date | null> {
  const { db } = services;
  const [delivery] = await db.select().from(deliveries).where(eq(deliveries.id, id));
  if (delivery?.status !== "pending" || !delivery.nextAttemptAt) return null;
  if (delivery.nextAttemptAt.getTime() > Date.now()) return delivery.nextAttemptAt;
  // When the score is recorded, the delivery is woken and sent early.
  const waitUntil = new Date(delivery.createdAt.getTime() + SCORE_WAIT_MS);
  const mayWait = delivery.event === "video.compressed" && waitUntil.getTime() > Date.now();
  if (mayWait && (await findAnalysis(db, scoreIdOf(delivery.jobId)))?.status === "pending") return waitUntil;
  if (await hasEventsAhead(db, delivery)) return new Date(Date.now() + IN_LINE_MS);

  await attemptDelivery(services, delivery, write);
  return deliver(services, id, write);
}
