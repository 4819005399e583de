import { DurableObject } from "cloudflare:workers";
import { callObject, type Remote } from "../platform/durable-objects.ts";
import type { Env } from "../platform/services.ts";
import type { MediaLimits } from "../schemas/tiers.ts";
import { type DerivativeCost, openDerivativeBudget, type Refusal } from "./derivative-budget.ts";

const WINDOW_MS = 60_000;

export type Allowance = { allowed: boolean; remaining: number; resetAtMs: number };
export type Usage = { bandwidthBytes: number; encoderSeconds: number; speechSeconds: number };

/** One account's counters. Every method reads and writes without awaiting, so parallel requests are counted exactly. */
export class Meter extends DurableObject<Env> {
  readonly #sql = this.ctx.storage.sql;
  readonly #derivatives = openDerivativeBudget(this.#sql);

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    this.#sql.exec(`
      create table if not exists requests (counter text not null, at integer not null);
      create index if not exists requests_counter on requests (counter, at);
      create index if not exists requests_at on requests (at);
      create table if not exists usage (month text primary key, bytes integer not null, seconds real not null);
      create table if not exists speech (month text primary key, seconds real not null);`);
  }

  /**
   * Allows a request if the counter has had fewer than `limit` in the last minute. Refused requests are not counted.
   */
  admit(counter: string, limit: number, { isFree = false } = {}): Allowance {
    const now = Date.now();
    this.#sql.exec("delete from requests where at <= ?", now - WINDOW_MS);
    const query = "select count(*) as used, min(at) as oldest from requests where counter = ?";
    const { used, oldest } = this.#sql.exec<{ used: number; oldest: number | null }>(query, counter).one();
    const counts = !isFree && used < limit;
    if (counts) this.#sql.exec("insert into requests values (?, ?)", counter, now);
    return {
      allowed: isFree || counts,
      remaining: Math.max(0, limit - used - Number(counts)),
      resetAtMs: (oldest ?? now) + WINDOW_MS,
    };
  }

  forgive(counter: string): void {
    this.#sql.exec("delete from requests where counter = ?", counter);
  }

  spend(month: string, { bandwidthBytes = 0, encoderSeconds = 0, speechSeconds }: Partial<Usage>): void {
    const add =
      "on conflict (month) do update set bytes = bytes + excluded.bytes, seconds = seconds + excluded.seconds";
    this.#sql.exec(`insert into usage values (?, ?, ?) ${add}`, month, bandwidthBytes, encoderSeconds);
    const addSpeech =
      "insert into speech values (?, ?) on conflict (month) do update set seconds = seconds + excluded.seconds";
    if (speechSeconds) this.#sql.exec(addSpeech, month, speechSeconds);
  }

  usage(month: string): Usage {
    const [row] = this.#sql
      .exec<{ bytes: number; seconds: number }>("select * from usage where month = ?", month)
      .toArray();
    const speech = this.#sql
      .exec<{ sum: number }>("select total(seconds) as sum from speech where month = ?", month)
      .one();
    return { bandwidthBytes: row?.bytes ?? 0, encoderSeconds: row?.seconds ?? 0, speechSeconds: speech.sum };
  }

  admitDerivative(subject: string, limits: MediaLimits): Refusal | null {
    return this.#derivatives.admit(subject, limits);
  }

  derivativeRefusal(subject: string, limits: MediaLimits): Refusal | null {
    return this.#derivatives.dailyRefusal(subject, limits);
  }

  spendOnDerivative(month: string, subject: string, cost: DerivativeCost): void {
    this.#derivatives.spend(subject, cost);
    this.spend(month, cost);
  }

  erase(): void {
    this.#derivatives.erase();
    this.#sql.exec("delete from requests; delete from usage; delete from speech;");
  }
}

export const callMeter = <T>(env: Env, ownerId: string, call: (meter: Remote<Meter>) => Promise<T>) =>
  callObject(env, env.METER, ownerId, call);
