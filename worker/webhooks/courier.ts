import { DurableObject } from "cloudflare:workers";
import { and, eq } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { unseal } from "../accounts/sealing.ts";
import { findAnalysis, scoreIdOf } from "../analyses/records.ts";
import { type Delivery, type DeliveryAttempt, deliveries, webhooks } from "../db/schema.ts";
import { log, logError } from "../log.ts";
import { type Env, type Services, servicesOf } from "../services.ts";
import { guardedFetch, stallWatch } from "../transfers/guarded-fetch.ts";
import { hasEventsAhead } from "./batch-events.ts";
import { accountSecret, payloadOf, signatureHeaders } from "./message.ts";

/** After these, once an hour until a day has passed. */
const BACKOFF_SECONDS = [2, 5, 15, 60, 300, 900, 1800];
const HOUR_SECONDS = 3600;
const LOGGED_ATTEMPTS = 40;
const IN_LINE_MS = 200;
const RECOVERY_MS = 30_000;
/** How long video.compressed waits for its metrics before it is sent without them. */
const SCORE_WAIT_MS = 30 * 60 * 1000;

type PayloadWriter = (services: Services, delivery: Delivery) => Promise<unknown>;

async function secretOf({ db, config }: Services, { accountId, webhookId }: Delivery): Promise<string> {
  if (!webhookId) return accountSecret(config, accountId);
  const [webhook] = await db.select().from(webhooks).where(eq(webhooks.id, webhookId));
  if (!webhook) throw new KerfError("VIDEO_002", "The webhook has been deleted.");
  return unseal(config, accountId, webhook.secret);
}

async function post(services: Services, delivery: Delivery, write: PayloadWriter): Promise<DeliveryAttempt> {
  const atMs = Date.now();
  const watch = stallWatch(new URL(delivery.url).host, services.config.KERF_STALL_SECONDS);
  try {
    const body = JSON.stringify(await write(services, delivery));
    const signatures = await signatureHeaders(await secretOf(services, delivery), delivery.id, body);
    const headers = { ...signatures, "content-type": "application/json", "user-agent": "Kerf" };
    const { status, ok } = await guardedFetch(services, delivery.url, {
      method: "POST",
      headers,
      body: () => body,
      signal: watch.signal,
    });
    return { atMs, durationMs: Date.now() - atMs, status, error: ok ? null : `The receiver answered ${status}.` };
  } catch (error) {
    if (!(error instanceof KerfError)) throw error;
    return { atMs, durationMs: Date.now() - atMs, status: null, error: error.message };
  } finally {
    watch.end();
  }
}

/** Tries a delivery if it is due, and gives the time of the next try, or null when there will be none. */
async function deliver(services: Services, id: string, write: PayloadWriter): Promise<Date | null> {
  const { db } = services;
  const [delivery] = await db.select().from(deliveries).where(eq(deliveries.id, id));
  if (delivery?.status !== "pending" || !delivery.nextAttemptAt) return null;
  if (delivery.nextAttemptAt.getTime() > Date.now()) return delivery.nextAttemptAt;
  // The end of the scoring wakes this courier.
  const waitUntil = new Date(delivery.createdAt.getTime() + SCORE_WAIT_MS);
  const mayWait = delivery.event === "video.compressed" && waitUntil.getTime() > Date.now();
  if (mayWait && (await findAnalysis(db, scoreIdOf(delivery.jobId)))?.status === "pending") return waitUntil;
  if (await hasEventsAhead(db, delivery)) return new Date(Date.now() + IN_LINE_MS);

  const attempt = await post(services, delivery, write);
  const next = new Date(Date.now() + (BACKOFF_SECONDS[delivery.attempts] ?? HOUR_SECONDS) * 1000);
  const status = attempt.error === null ? "delivered" : next > delivery.retryUntil ? "failed" : "pending";
  const changes = {
    status,
    attempts: delivery.attempts + 1,
    log: [...delivery.log, attempt].slice(-LOGGED_ATTEMPTS),
    nextAttemptAt: status === "pending" ? next : null,
  } as const;
  // A redelivery asked for meanwhile has moved the deadline, and stands.
  await db
    .update(deliveries)
    .set(changes)
    .where(and(eq(deliveries.id, id), eq(deliveries.retryUntil, delivery.retryUntil)));
  log("delivery", {
    delivery_id: id,
    job_id: delivery.jobId,
    account_id: delivery.accountId,
    status,
    response_status: attempt.status,
  });
  return deliver(services, id, write);
}

/** The alarm of one delivery. Each has its own, so a slow receiver holds up no other event. D1 has all the state. */
export class Courier extends DurableObject<Env> {
  protected writePayload: PayloadWriter = payloadOf;

  async wake(deliveryId: string): Promise<void> {
    this.ctx.storage.kv.put("deliveryId", deliveryId);
    await this.ctx.storage.setAlarm(Date.now());
  }

  override async alarm(): Promise<void> {
    const id = this.ctx.storage.kv.get<string>("deliveryId") ?? "";
    const next = await deliver(servicesOf(this.env), id, this.writePayload).catch((error: unknown) => {
      logError("courier_failed", error, { delivery_id: id });
      return new Date(Date.now() + RECOVERY_MS);
    });
    // An alarm set while this one ran is a new wake.
    if ((await this.ctx.storage.getAlarm()) !== null) return;
    if (next) await this.ctx.storage.setAlarm(next);
    else await this.ctx.storage.deleteAll();
  }
}
