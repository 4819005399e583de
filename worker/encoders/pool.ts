import { DurableObject } from "cloudflare:workers";
import { wakeChain } from "../jobs/queue.ts";
import { type Env, servicesOf } from "../services.ts";
import { encoderCount } from "./client.ts";
import { openLeases, type Ticket } from "./leases.ts";

/** Hands encoders to the chains that want one, and wakes a waiting chain when its turn comes. */
export class EncoderPool extends DurableObject<Env> {
  readonly #leases = openLeases(this.ctx.storage.sql, encoderCount(servicesOf(this.env).config));
  #alarmMs = 0;

  /** Gives the ticket's encoder, or null if it must wait. */
  async acquire(ticket: Ticket): Promise<number | null> {
    this.#leases.enqueue(ticket);
    await this.#grant(ticket.id);
    return this.#leases.encoderOf(ticket.id);
  }

  renew(id: string): void {
    this.#leases.renew(id);
  }

  release(id: string): Promise<void> {
    this.#leases.release(id);
    return this.#grant();
  }

  decline(id: string): Promise<void> {
    this.#leases.decline(id);
    return this.#grant();
  }

  busy(ownerId: string | null): number {
    return this.#leases.busy(ownerId);
  }

  override alarm(): Promise<void> {
    this.#alarmMs = 0;
    return this.#grant();
  }

  /** `asking` is the ticket whose chain is already waiting for this call's answer, and needs no waking. */
  async #grant(asking?: string): Promise<void> {
    for (const { id, fileId } of this.#leases.grant()) if (id !== asking) void wakeChain(this.env, fileId);
    const nextMs = this.#leases.nextChangeMs();
    // An alarm that comes early only looks again, and costs less than moving it on every call.
    if (nextMs === Infinity || (this.#alarmMs > Date.now() && this.#alarmMs <= nextMs)) return;
    this.#alarmMs = nextMs;
    await this.ctx.storage.setAlarm(nextMs);
  }
}
