import type { Delivery } from "../db/schema.ts";
import { findBatch } from "../jobs/batches.ts";
import { readFanOut } from "../jobs/fan-out.ts";
import type { Services } from "../services.ts";
import { Courier as NativeCourier } from "../webhooks/courier.ts";
import { payloadOf } from "../webhooks/message.ts";
import { coconutEvent } from "./coconut/present.ts";
import { ffpipeEvent } from "./ffpipe/present.ts";

/** The receiver that a request named gets events in the words of that request's API. A registered webhook gets Kerf's. */
async function payloadInDialect(services: Services, delivery: Delivery): Promise<unknown> {
  const { webhookId, accountId, job } = delivery;
  const batch = !webhookId && job.batchId ? await findBatch(services.db, accountId, job.batchId) : undefined;
  if (!batch?.dialect) return payloadOf(services, delivery);
  const fanOut = await readFanOut(services, batch);
  return batch.dialect === "coconut" ? coconutEvent(services, fanOut, delivery) : ffpipeEvent(services, fanOut);
}

export class Courier extends NativeCourier {
  protected override writePayload = payloadInDialect;
}
