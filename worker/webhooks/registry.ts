import { and, eq, inArray, sql } from "drizzle-orm";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { seal } from "../accounts/sealing.ts";
import { commit, commitIf, type Database, newId } from "../db/database.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import { type Delivery, deliveries, type Webhook, webhooks } from "../db/schema.ts";
import { allowsPrivate, checkAddress } from "../network/guarded-fetch.ts";
import type { Config } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { RETRY_MS, wakeDelivery } from "./events.ts";

const MAX_WEBHOOKS = 20;

/** An event contains download URLs, so a receiver on the internet must use https. */
export function checkReceiver(config: Config, field: string, url: string): void {
  checkAddress(config, field, url);
  if (new URL(url).protocol !== "https:" && !allowsPrivate(config))
    throw fieldError("VIDEO_010", field, "the URL is refused: it must be https.");
}

export async function getWebhook(db: Database, accountId: string, id: string): Promise<Webhook> {
  const [webhook] = await db.select().from(webhooks).where(eq(webhooks.id, id));
  if (webhook?.accountId !== accountId) throw new KerfError("VIDEO_002", `There is no webhook with the id ${id}.`);
  return webhook;
}

export async function registerWebhook(
  { db, config }: Services,
  accountId: string,
  { url, events, secret }: Pick<Webhook, "url" | "events"> & { secret: string },
) {
  checkReceiver(config, "url", url);
  const row = {
    id: newId(),
    accountId,
    url,
    events: [...new Set(events)],
    secret: await seal(config, accountId, secret),
    createdAt: new Date(),
  };
  const hasRoom = sql`${db.$count(webhooks, eq(webhooks.accountId, accountId))} < ${MAX_WEBHOOKS}`;
  if (!(await commitIf(db, hasRoom, [db.insert(webhooks).values(row)]))) {
    throw new KerfError("PROC_002", `An account may have ${MAX_WEBHOOKS} webhooks. Delete one first.`);
  }
  return getWebhook(db, accountId, row.id);
}

export async function listWebhooks(db: Database, accountId: string, page: PageRequest) {
  const where = and(eq(webhooks.accountId, accountId), olderThan(webhooks.seq, page));
  return readPage(db.select().from(webhooks).where(where), webhooks.seq, page, (row) => row.seq);
}

export async function deleteWebhook(db: Database, { id }: Webhook): Promise<void> {
  await commit(db, [
    db.delete(deliveries).where(eq(deliveries.webhookId, id)),
    db.delete(webhooks).where(eq(webhooks.id, id)),
  ]);
}

export async function listDeliveries(db: Database, of: { webhookId: string } | { jobId: string }, page: PageRequest) {
  const where = and(
    "jobId" in of ? eq(deliveries.jobId, of.jobId) : eq(deliveries.webhookId, of.webhookId),
    olderThan(deliveries.seq, page),
  );
  return readPage(db.select().from(deliveries).where(where), deliveries.seq, page, (row) => row.seq);
}

/**
 * Sends an event again under the same id, with a new day of retries. A receiver that had answered 410 is enabled again.
 */
export async function redeliver({ db, env }: Services, accountId: string, id: string): Promise<Delivery> {
  const isThis = and(eq(deliveries.id, id), eq(deliveries.accountId, accountId));
  const [[delivery]] = await db.batch([
    db
      .update(deliveries)
      .set({ status: "pending", nextAttemptAt: new Date(), retryUntil: new Date(Date.now() + RETRY_MS) })
      .where(isThis)
      .returning(),
    db
      .update(webhooks)
      .set({ disabledAt: null })
      .where(inArray(webhooks.id, db.select({ id: deliveries.webhookId }).from(deliveries).where(isThis))),
  ]);
  if (!delivery) throw new KerfError("VIDEO_002", `There is no delivery with the id ${id}.`);
  await wakeDelivery(env, id);
  return delivery;
}
