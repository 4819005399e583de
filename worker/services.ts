import type { Meter } from "./accounts/meter.ts";
import type { Cleaner } from "./cleaner.ts";
import { type Config, readConfig } from "./config.ts";
import { type Database, openDatabase } from "./db/database.ts";
import type { Encoder } from "./encoders/encoder.ts";
import type { EncoderPool } from "./encoders/pool.ts";
import type { FileChain } from "./jobs/file-chain.ts";
import type { Courier } from "./webhooks/courier.ts";

export type Env = {
  DB: D1Database;
  BUCKET: R2Bucket;
  ASSETS: Fetcher;
  FILE_CHAIN: DurableObjectNamespace<FileChain>;
  ENCODER_POOL: DurableObjectNamespace<EncoderPool>;
  ENCODER: DurableObjectNamespace<Encoder>;
  METER: DurableObjectNamespace<Meter>;
  COURIER: DurableObjectNamespace<Courier>;
  CLEANER: DurableObjectNamespace<Cleaner>;
  /** Local only: a network that refuses to connect to a private address, whatever name led there. */
  PUBLIC_NETWORK?: Fetcher;
};

/** What the logic works with, whether a request, an alarm or the cron called it. */
export type Services = { env: Env; config: Config; db: Database; bucket: R2Bucket };

/** An invocation may wait on six connections at once. Work that overlaps its calls leaves one for everything else. */
export const CALLS_AT_ONCE = 5;

const known = new WeakMap<Env, Services>();

export function servicesOf(env: Env): Services {
  const services = known.get(env) ?? { env, config: readConfig(env), db: openDatabase(env.DB), bucket: env.BUCKET };
  known.set(env, services);
  return services;
}

const RETRY_DELAYS_MS = [50, 250, 1000];

/** A deploy restarts every Durable Object and breaks its stubs, so each try of `call` must make a new one. */
export async function retryingObject<T>(call: () => Promise<T>): Promise<T> {
  for (const delayMs of RETRY_DELAYS_MS) {
    try {
      return await call();
    } catch (error) {
      const flags: { retryable?: unknown; overloaded?: unknown } = Object(error);
      if (!flags.retryable || flags.overloaded) throw error;
      await scheduler.wait(delayMs);
    }
  }
  return call();
}

/** A new object is made near the database and the bucket, and not near whoever first happens to call it. */
export function objectNamed<T extends Rpc.DurableObjectBranded>(
  env: Env,
  namespace: DurableObjectNamespace<T>,
  name: string,
): DurableObjectStub<T> {
  return namespace.getByName(name, { locationHint: servicesOf(env).config.KERF_LOCATION });
}

export const callChain = <T>(env: Env, fileId: string, call: (chain: DurableObjectStub<FileChain>) => Promise<T>) =>
  retryingObject(() => call(objectNamed(env, env.FILE_CHAIN, fileId)));

export const callPool = <T>(env: Env, call: (pool: DurableObjectStub<EncoderPool>) => Promise<T>) =>
  retryingObject(() => call(objectNamed(env, env.ENCODER_POOL, "pool")));

export const callMeter = <T>(env: Env, ownerId: string, call: (meter: DurableObjectStub<Meter>) => Promise<T>) =>
  retryingObject(() => call(objectNamed(env, env.METER, ownerId)));
