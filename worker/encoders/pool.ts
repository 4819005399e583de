import { DurableObject } from "cloudflare:workers";
import { readConfig } from "../config.ts";
import { wakeChain } from "../jobs/queue.ts";
import type { Env } from "../services.ts";
import { encoderCount } from "./client.ts";

/**
 * Each encoder takes one job, one probe and one score at a time, so a new file's metadata never waits for a long
 * encode, and no job waits for the scoring of another.
 * Transfers run in the Worker; they are let in by the pool so that their buffers fit in its memory.
 */
const LANES = ["probe", "job", "score", "transfer"] as const;
const TRANSFERS_AT_ONCE = 8;

export type Lane = (typeof LANES)[number];
/** `limit` is how many leases of this lane the owner may hold at once. */
export type Ticket = { id: string; fileId: string; ownerId: string; lane: Lane; limit: number | null };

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
        owner_id text not null,
        lane text not null,
        lease_limit integer,
        encoder integer,
        expires_at integer
      );
      create index if not exists tickets_lane on tickets (lane, encoder, seq);
      create index if not exists tickets_owner on tickets (owner_id, lane, encoder, seq);
      create table if not exists turns (owner_id text, lane text, turn integer not null, primary key (owner_id, lane));
      create index if not exists tickets_expiry on tickets (expires_at);`);
  }

  /** Gives the ticket's encoder, or null if it must wait. Asking again changes nothing. */
  async acquire({ id, fileId, ownerId, lane, limit }: Ticket): Promise<number | null> {
    const insert = "insert into tickets (id, file_id, owner_id, lane, lease_limit) values (?, ?, ?, ?, ?)";
    this.#sql.exec(
      `${insert} on conflict (id) do update set lease_limit = excluded.lease_limit`,
      id,
      fileId,
      ownerId,
      lane,
      limit,
    );
    this.renew(id);
    await this.#grant(id);
    return this.#encoderOf(id);
  }

  renew(id: string): void {
    this.#sql.exec("update tickets set expires_at = ? where id = ? and encoder is not null", Date.now() + LEASE_MS, id);
  }

  async release(id: string): Promise<void> {
    const encoder = this.#encoderOf(id, "encoders");
    if (encoder !== null) this.#resting.delete(encoder);
    this.#sql.exec("delete from tickets where id = ?", id);
    await this.#grant();
  }

  /** The ticket's encoder was of no use. The ticket keeps its place in the queue. */
  async decline(id: string): Promise<void> {
    const encoder = this.#encoderOf(id, "encoders");
    if (encoder !== null) {
      const restMs = Math.min((this.#resting.get(encoder)?.restMs ?? FIRST_REST_MS / 2) * 2, LONGEST_REST_MS);
      this.#resting.set(encoder, { untilMs: Date.now() + restMs, restMs });
    }
    this.#sql.exec("update tickets set encoder = null, expires_at = null where id = ?", id);
    await this.#grant();
  }

  /** How many encoders have a job: this owner's, or anyone's. */
  busy(ownerId: string | null): number {
    const query =
      "select count(*) as count from tickets where lane = 'job' and encoder is not null and (?1 is null or owner_id = ?1)";
    return this.#sql.exec<{ count: number }>(query, ownerId).one().count;
  }

  override async alarm(): Promise<void> {
    await this.#grant();
  }

  /** A transfer's number is only a slot, which "encoders" leaves out. */
  #encoderOf(id: string, among: "all" | "encoders" = "all"): number | null {
    const [ticket] = this.#sql
      .exec<{ encoder: number | null; lane: Lane }>("select encoder, lane from tickets where id = ?", id)
      .toArray();
    return !ticket || (among === "encoders" && ticket.lane === "transfer") ? null : ticket.encoder;
  }

  /** The lowest numbers come first, which keeps a few containers warm and lets the rest stop. */
  #freeEncoders(lane: Lane): number[] {
    const leases = this.#sql.exec<{ encoder: number }>(
      "select encoder from tickets where lane = ? and encoder is not null",
      lane,
    );
    const busy = new Set(leases.toArray().map((lease) => lease.encoder));
    const isRested = (encoder: number) =>
      lane === "transfer" || (this.#resting.get(encoder)?.untilMs ?? 0) <= Date.now();
    const count = lane === "transfer" ? TRANSFERS_AT_ONCE : encoderCount(readConfig(this.env));
    return [...Array(count).keys()].filter((encoder) => !busy.has(encoder) && isRested(encoder));
  }

  /** The oldest ticket of the owner who holds the fewest leases, and of those, of the one served longest ago. */
  #nextWaiting(lane: Lane) {
    const query = `
      select waiting.id, waiting.file_id, waiting.owner_id
      from (select min(seq) as seq from tickets where lane = ?1 and encoder is null group by owner_id) oldest
      join tickets waiting on waiting.seq = oldest.seq
      left join (select owner_id, count(*) as count from tickets where lane = ?1 and encoder is not null group by owner_id) held
        on held.owner_id = waiting.owner_id
      left join turns on turns.owner_id = waiting.owner_id and turns.lane = ?1
      where waiting.lease_limit is null or coalesce(held.count, 0) < waiting.lease_limit
      order by coalesce(held.count, 0), coalesce(turns.turn, 0), waiting.seq
      limit 1`;
    return this.#sql.exec<{ id: string; file_id: string; owner_id: string }>(query, lane).toArray()[0];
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
        this.#sql.exec(
          "insert or replace into turns select ?, ?, coalesce(max(turn), 0) + 1 from turns",
          next.owner_id,
          lane,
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
