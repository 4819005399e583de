import { DurableObject } from "cloudflare:workers";
import { type Outage, openAvailability } from "../encoders/availability.ts";
import { encoderCount, hasLocalEncoders } from "../platform/config.ts";
import { callObject, type Remote } from "../platform/durable-objects.ts";
import { type Env, servicesOf } from "../platform/services.ts";
import { parseAddress } from "./address.ts";
import { wakeChain } from "./client.ts";
import { openLeases, type Ticket } from "./leases.ts";

/** Hands encoders to the chains that want one, and wakes a waiting chain when its turn comes. */
export class EncoderPool extends DurableObject<Env> {
  readonly #config = servicesOf(this.env).config;
  readonly #leases = openLeases(this.ctx.storage.sql, encoderCount(this.#config));
  readonly #availability = openAvailability(this.ctx.storage.sql);
  #alarmMs = 0;

  /** Returns the encoder leased to the ticket, or null if the ticket must wait. */
  async acquire(ticket: Ticket): Promise<number | null> {
    this.#leases.enqueue(ticket);
    await this.#grant(ticket.id);
    return this.#leases.encoderOf(ticket.id);
  }

  /** Notes that an encoder has accepted a request, and so is running. */
  accepted(encoder: number): Promise<void> {
    this.#availability.accepted(encoder);
    return this.#grant();
  }

  renew(id: string): void {
    this.#keepWarm(id);
    this.#leases.renew(id);
  }

  release(id: string): Promise<void> {
    this.#keepWarm(id);
    this.#leases.release(id);
    return this.#grant();
  }

  /** Takes back the ticket's encoder. `refusal` is the encoder's reason, if it refused the request. */
  decline(id: string, refusal?: string): Promise<void> {
    const encoder = this.#leases.encoderBehind(id);
    if (encoder !== null && refusal !== undefined) this.#availability.refused(encoder, refusal);
    this.#leases.decline(id);
    return this.#grant();
  }

  outage(): Outage | null {
    return this.#availability.outage();
  }

  busy(ownerId: string | null): number {
    return this.#leases.busy(ownerId);
  }

  override alarm(): Promise<void> {
    this.#alarmMs = 0;
    return this.#grant();
  }

  #keepWarm(id: string): void {
    const encoder = this.#leases.encoderBehind(id);
    if (encoder !== null) this.#availability.worked(encoder);
  }

  /** `asking` is the ticket whose chain is already waiting for this call's answer, and needs no waking. */
  async #grant(asking?: string): Promise<void> {
    const warm = hasLocalEncoders(this.#config) ? undefined : this.#availability.warm();
    for (const { id, chain } of this.#leases.grant(warm))
      if (id !== asking) void wakeChain(this.env, parseAddress(chain));
    const nextMs = this.#leases.nextChangeMs();
    // An alarm that fires early is harmless, and cheaper than moving the alarm on every call.
    if (nextMs === Infinity || (this.#alarmMs > Date.now() && this.#alarmMs <= nextMs)) return;
    this.#alarmMs = nextMs;
    await this.ctx.storage.setAlarm(nextMs);
  }
}

export const callPool = <T>(env: Env, call: (pool: Remote<EncoderPool>) => Promise<T>) =>
  callObject(env, env.ENCODER_POOL, "pool", call);
