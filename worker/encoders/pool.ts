import { DurableObject } from "cloudflare:workers";
import { readConfig } from "../config.ts";
import { wakeChain } from "../jobs/queue.ts";
import type { Env } from "../services.ts";
import { encoderCount } from "./client.ts";

/** Each encoder takes one job and one probe at a time, so a new file's metadata never waits for a long encode. */
const LANES = ["probe", "job"] as const;

export type Ticket = { id: string; fileId: string; accountId: string; lane: (typeof LANES)[number] };

/** A chain renews its lease every few seconds. One that has stopped doing so is not coming back for it. */
export const LEASE_MS = 120_000;
const FIRST_REST_MS = 500;
const LONGEST_REST_MS = 15_000;

/** Hands encoders to the chains that want one, and wakes a waiting chain when its turn comes. */
export class EncoderPool extends DurableObject<Env> {
  readonly #sql = this.ctx.storage.sql;
  /** Encoders that turned an order down, left alone for longer each time. */
  readonly #resting = new Map<number, { untilMs: number; restMs: number }>();

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    this.#sql.exec(`
      create table if not exists tickets (
        seq integer primary key autoincrement,
        id text not null unique,
        file_id text not null,
        account_id text not null,
        lane text not null,
        encoder integer,
        expires_at integer
      );
      create index if not exists tickets_lane on tickets (lane, encoder, seq);
      create index if not exists tickets_expiry on tickets (expires_at);`);
  }

  /** Gives the ticket's encoder, or null if it must wait. Asking again changes nothing. */
  async acquire({ id, fileId, accountId, lane }: Ticket): Promise<number | null> {
    this.#sql.exec(
      "insert or ignore into tickets (id, file_id, account_id, lane) values (?, ?, ?, ?)",
      id,
      fileId,
      accountId,
      lane,
    );
    this.renew(id);
    await this.#grant(id);
    return this.#encoderOf(id);
  }

  renew(id: string): void {
    this.#sql.exec("update tickets set expires_at = ? where id = ? and encoder is not null", Date.now() + LEASE_MS, id);
  }

  async release(id: string): Promise<void> {
    const encoder = this.#encoderOf(id);
    if (encoder !== null) this.#resting.delete(encoder);
    this.#sql.exec("delete from tickets where id = ?", id);
    await this.#grant();
  }

  /** The ticket's encoder was of no use. The ticket keeps its place in the queue. */
  async decline(id: string): Promise<void> {
    const encoder = this.#encoderOf(id);
    if (encoder !== null) {
      const restMs = Math.min((this.#resting.get(encoder)?.restMs ?? FIRST_REST_MS / 2) * 2, LONGEST_REST_MS);
      this.#resting.set(encoder, { untilMs: Date.now() + restMs, restMs });
    }
    this.#sql.exec("update tickets set encoder = null, expires_at = null where id = ?", id);
    await this.#grant();
  }

  override async alarm(): Promise<void> {
    await this.#grant();
  }

  #encoderOf(id: string): number | null {
    return (
      this.#sql.exec<{ encoder: number | null }>("select encoder from tickets where id = ?", id).toArray()[0]
        ?.encoder ?? null
    );
  }

  /** The lowest numbers come first, which keeps a few containers warm and lets the rest stop. */
  #freeEncoders(lane: Ticket["lane"]): number[] {
    const leases = this.#sql.exec<{ encoder: number }>(
      "select encoder from tickets where lane = ? and encoder is not null",
      lane,
    );
    const busy = new Set(leases.toArray().map((lease) => lease.encoder));
    return Array.from({ length: encoderCount(readConfig(this.env)) }, (_, encoder) => encoder).filter(
      (encoder) => !busy.has(encoder) && (this.#resting.get(encoder)?.untilMs ?? 0) <= Date.now(),
    );
  }

  #nextWaiting(lane: Ticket["lane"]) {
    const query = "select id, file_id from tickets where lane = ? and encoder is null order by seq limit 1";
    return this.#sql.exec<{ id: string; file_id: string }>(query, lane).toArray()[0];
  }

  /** `asking` is the ticket whose chain is already waiting for this call's answer, and needs no waking. */
  async #grant(asking?: string): Promise<void> {
    this.#sql.exec("delete from tickets where expires_at < ?", Date.now());
    for (const lane of LANES) {
      for (const encoder of this.#freeEncoders(lane)) {
        const next = this.#nextWaiting(lane);
        if (!next) break;
        this.#sql.exec(
          "update tickets set encoder = ?, expires_at = ? where id = ?",
          encoder,
          Date.now() + LEASE_MS,
          next.id,
        );
        if (next.id !== asking) void wakeChain(this.env, next.file_id);
      }
    }
    const { expiry } = this.#sql.exec<{ expiry: number | null }>("select min(expires_at) as expiry from tickets").one();
    const rested = [...this.#resting.values()].map(({ untilMs }) => untilMs).filter((untilMs) => untilMs > Date.now());
    const nextMs = Math.min(expiry === null ? Infinity : expiry + 1, ...rested);
    if (nextMs !== Infinity) await this.ctx.storage.setAlarm(nextMs);
  }
}
