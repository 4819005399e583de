import { DurableObject } from "cloudflare:workers";
import { findBatch } from "./batches/batches.ts";
import { readFanOut } from "./batches/fan-out.ts";
import type { Delivery } from "./db/schema.ts";
import { deliver } from "./deliveries/deliver.ts";
import { payloadOf } from "./deliveries/payload.ts";
import { coconutEvent } from "./dialects/coconut/present.ts";
import { ffpipeEvent } from "./dialects/ffpipe/present.ts";
import { logError } from "./platform/log.ts";
import { type Env, type Services, servicesOf } from "./platform/services.ts";
import type { DeliveryObject } from "./webhooks/events.ts";

/** How long to wait after a try that failed inside Kerf, as when D1 is unavailable. */
const RECOVERY_MS = 30_000;

/** A receiver named in a Coconut or ffpipe request gets events in that API's format. Any other gets Kerf's own. */
async function payloadInDialect(services: Services, delivery: Delivery): Promise<unknown> {
  const { webhookId, accountId, job } = delivery;
  const batch = !webhookId && job.batchId ? await findBatch(services.db, accountId, job.batchId) : undefined;
  if (!batch?.dialect) return payloadOf(services, delivery);
  const fanOut = await readFanOut(services, batch);
  return batch.dialect === "coconut" ? coconutEvent(services, fanOut, delivery) : ffpipeEvent(services, fanOut);
}

/**
 * The retry timer of one webhook delivery. Each delivery has its own object, so a slow receiver holds up no other
 * event. The delivery's state is in D1.
 */
export class Courier extends DurableObject<Env> implements DeliveryObject {
  async wake(deliveryId: string): Promise<void> {
    this.ctx.storage.kv.put("deliveryId", deliveryId);
    await this.ctx.storage.setAlarm(Date.now());
  }

  override async alarm(): Promise<void> {
    const id = this.ctx.storage.kv.get<string>("deliveryId") ?? "";
    const next = await deliver(servicesOf(this.env), id, payloadInDialect).catch((error: unknown) => {
      logError("delivery_failed", error, { delivery_id: id });
      return new Date(Date.now() + RECOVERY_MS);
    });
    // An alarm that was set while this one ran comes from a new wake, and must stand.
    if ((await this.ctx.storage.getAlarm()) !== null) return;
    if (next) await this.ctx.storage.setAlarm(next);
    else await this.ctx.storage.deleteAll();
  }
}
