import { KerfError } from "../../container/contract/errors.ts";
import { type Database, openDatabase } from "../db/database.ts";
import type { Bucket } from "./bucket.ts";
import { type Config, readConfig } from "./config.ts";
import { connectFileStore, type FileStore } from "./file-store.ts";

/** The bindings in wrangler.toml. Each Durable Object's own module has a typed function for calling it. */
export type Env = {
  DB: D1Database;
  /** R2. Under `npm start` there is FILE_STORE instead. */
  BUCKET?: Bucket;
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
  /** Workers AI. `npm run deploy` adds it, because `wrangler dev` would need a login if wrangler.toml had it. */
  AI?: { run(model: string, input: object, options: { signal: AbortSignal }): Promise<unknown> };
  /** Local only: a network that refuses to connect to a private address, whatever name led there. */
  PUBLIC_NETWORK?: Fetcher;
  /** Local only: the launcher, which keeps the objects as plain files. */
  FILE_STORE?: Fetcher;
};

/** The bindings and settings that the logic needs, whether a request, an alarm or the cron called it. */
export type Services = {
  env: Env;
  config: Config;
  db: Database;
  bucket: Bucket;
  /** Set if `bucket` is a folder on a local service's disk. */
  fileStore: FileStore | null;
};

/** An invocation may wait on six connections at once. Work that overlaps its calls leaves one for everything else. */
export const CALLS_AT_ONCE = 5;

const known = new WeakMap<Env, Services>();

export function storageOf({ BUCKET, FILE_STORE }: Env): Pick<Services, "bucket" | "fileStore"> {
  if (BUCKET) return { bucket: BUCKET, fileStore: null };
  if (!FILE_STORE) throw new KerfError("PROC_001", "This deployment is not set up: it has no binding named BUCKET.");
  const fileStore = connectFileStore(FILE_STORE);
  return { bucket: fileStore.bucket, fileStore };
}

export function servicesOf(env: Env): Services {
  const services = known.get(env) ?? { env, config: readConfig(env), db: openDatabase(env.DB), ...storageOf(env) };
  known.set(env, services);
  return services;
}
