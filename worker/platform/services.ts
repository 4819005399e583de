import { type Database, openDatabase } from "../db/database.ts";
import { type Config, readConfig } from "./config.ts";

/** The bindings in wrangler.toml. Each Durable Object's own module has a typed function for calling it. */
export type Env = {
  DB: D1Database;
  BUCKET: R2Bucket;
  ASSETS: Fetcher;
  FILE_CHAIN: DurableObjectNamespace;
  ENCODER_POOL: DurableObjectNamespace;
  ENCODER: DurableObjectNamespace;
  PUBLISH_QUEUE: DurableObjectNamespace;
  METER: DurableObjectNamespace;
  VIEW_COUNTER: DurableObjectNamespace;
  UPLOAD_SESSION: DurableObjectNamespace;
  COURIER: DurableObjectNamespace;
  CLEANER: DurableObjectNamespace;
  /** Local only: a network that refuses to connect to a private address, whatever name led there. */
  PUBLIC_NETWORK?: Fetcher;
  /** Local only: says in which files on the disk R2 keeps an object. */
  LOCAL_BLOBS?: Fetcher;
};

/** The bindings and settings that the logic needs, whether a request, an alarm or the cron called it. */
export type Services = { env: Env; config: Config; db: Database; bucket: R2Bucket };

/** An invocation may wait on six connections at once. Work that overlaps its calls leaves one for everything else. */
export const CALLS_AT_ONCE = 5;

const known = new WeakMap<Env, Services>();

export function servicesOf(env: Env): Services {
  const services = known.get(env) ?? { env, config: readConfig(env), db: openDatabase(env.DB), bucket: env.BUCKET };
  known.set(env, services);
  return services;
}
