import { and, asc, eq, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { outputTypeSchema } from "../../container/contract/protocol/protocol.ts";
import { seal, unseal } from "../accounts/sealing.ts";
import { commitIf } from "../db/database.ts";
import { buckets } from "../db/schema.ts";
import { checkAddress } from "../network/guarded-fetch.ts";
import type { Services } from "../platform/services.ts";
import type { Destination, Origin, StoredBucket } from "../schemas/storage.ts";
import { endpointOf, objectUrl } from "./bucket.ts";
import { isFolderUrl } from "./export.ts";

const MAX_BUCKETS = 50;

export async function storeBucket({ db, config }: Services, accountId: string, bucket: StoredBucket): Promise<void> {
  checkAddress(config, "endpoint", endpointOf(bucket));
  const changes = { settings: await seal(config, accountId, bucket), updatedAt: new Date() };
  const others = db.$count(buckets, and(eq(buckets.accountId, accountId), sql`${buckets.name} != ${bucket.bucket}`));
  const write = db
    .insert(buckets)
    .values({ accountId, name: bucket.bucket, ...changes })
    .onConflictDoUpdate({ target: [buckets.accountId, buckets.name], set: changes });
  if (await commitIf(db, sql`${others} < ${MAX_BUCKETS}`, [write])) return;
  throw new KerfError("PROC_002", `An account may store ${MAX_BUCKETS} buckets. Delete one first.`);
}

export async function listBuckets({ db, config }: Services, accountId: string): Promise<StoredBucket[]> {
  const rows = await db.select().from(buckets).where(eq(buckets.accountId, accountId)).orderBy(asc(buckets.name));
  // Credentials encrypted under an earlier secret cannot be read. They are skipped, so that other URLs still work.
  const opened = await Promise.allSettled(rows.map(({ settings }) => unseal(config, accountId, settings)));
  return opened.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
}

export async function deleteBucket({ db }: Services, accountId: string, name: string): Promise<void> {
  const gone = await db
    .delete(buckets)
    .where(and(eq(buckets.accountId, accountId), eq(buckets.name, name)))
    .returning();
  if (gone.length === 0) throw new KerfError("VIDEO_002", `There is no stored bucket named ${name}.`);
}

/** The key that a URL names in this bucket, or null. A URL with a query has a signature of its own. */
export function keyInBucket(bucket: StoredBucket, url: string): string | null {
  const { origin, pathname, search } = new URL(url);
  const endpoints = bucket.endpoint ? [bucket.endpoint] : [endpointOf(bucket), "https://s3.amazonaws.com"];
  const base = endpoints
    .flatMap((endpoint) =>
      [true, false].map((inPath) => objectUrl({ ...bucket, endpoint, force_path_style: inPath }, "")),
    )
    .find((candidate) => (origin + pathname).startsWith(candidate));
  try {
    return base && !search ? decodeURIComponent((origin + pathname).slice(base.length)) : null;
  } catch {
    return null;
  }
}

function findPlace(stored: StoredBucket[], url: string) {
  const places = stored.map((bucket) => ({ bucket, key: keyInBucket(bucket, url) }));
  return places.find((place): place is { bucket: StoredBucket; key: string } => place.key !== null);
}

/**
 * If a URL is unsigned and points into a bucket with stored credentials, returns it as that bucket's object. Any other
 * origin is returned unchanged.
 */
export async function withCredentials(services: Services, accountId: string, origin: Origin): Promise<Origin> {
  return "url" in origin ? originOfUrl(await listBuckets(services, accountId), origin.url) : origin;
}

/** Like `withCredentials`, with the account's buckets already read. */
export function originOfUrl(stored: StoredBucket[], url: string): Origin {
  const place = findPlace(stored, url);
  return place ? { storage: { ...place.bucket, key: place.key } } : { url };
}

export async function withWritingCredentials(
  services: Services,
  accountId: string,
  destination: Destination,
): Promise<Destination> {
  const place = "url" in destination && findPlace(await listBuckets(services, accountId), destination.url);
  if (!place) return destination;
  const { bucket, key } = place;
  const { url, names, only } = destination;
  if (isFolderUrl(url)) return { storage: { ...bucket, path: key, names }, only };
  const [, path = "", name] = /^(.*\/)?(.*)$/s.exec(key) ?? [];
  const whicheverIsSent = Object.fromEntries(
    outputTypeSchema.options.map((type) => [type, name?.replaceAll("%", "%%")]),
  );
  return { storage: { ...bucket, path, names: whicheverIsSent }, only: only ?? "main" };
}
