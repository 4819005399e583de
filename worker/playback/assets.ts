import { eq } from "drizzle-orm";
import { keepKerfError } from "../../container/contract/errors.ts";
import { checkBandwidth, currentPeriod, tooMany } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { spendLater } from "../accounts/usage-batch.ts";
import { publications, type Version, versions } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { ACCESS_SECONDS, cachedReader, GENERATION, openEdgeCache } from "../storage/edge-cache.ts";
import { bucketReader, type MeteredReader, meteredBucket } from "../storage/serve.ts";

// Looks up what is needed to serve a version's bytes. For a published asset, each data centre caches the answer for a
// short time, so a viewer's request waits for neither D1 nor the account's Meter.

type Served = Pick<Version, "accountId" | "prefix" | "entry" | "isFolder" | "filename" | "mimeType"> & {
  /** Null for a version that is not a published asset. */
  isPublic: boolean | null;
};
type Cached = { version: Served; quotaRefusal: string | null; generation: string | null };

async function findVersion({ db }: Services, versionId: string): Promise<Served | undefined> {
  const { accountId, prefix, entry, isFolder, filename, mimeType } = versions;
  const [version] = await db
    .select({ accountId, prefix, entry, isFolder, filename, mimeType, isPublic: publications.isPublic })
    .from(versions)
    .leftJoin(publications, eq(publications.fileId, versions.publishedFor))
    .where(eq(versions.id, versionId));
  return version;
}

async function quotaRefusalOf(services: Services, accountId: string): Promise<string | null> {
  const limits = await limitsOf(services, accountId);
  return (await checkBandwidth(services.env, accountId, limits).catch(keepKerfError))?.message ?? null;
}

/** Returns a version and a reader for its bytes, or null if there is no such version. */
export async function openVersion(
  services: Services,
  origin: string,
  versionId: string,
): Promise<{ version: Served; reader: MeteredReader } | null> {
  const cache = openEdgeCache(origin);
  const key = `version ${versionId}`;
  const read = async () => (await cache.match(key))?.json<Cached>();
  const [generation = null, known] = await Promise.all([cache.match(GENERATION).then((hit) => hit?.text()), read()]);

  function opened({ version, quotaRefusal }: Cached, isCacheWorking: boolean) {
    const reader: MeteredReader = {
      ...(isCacheWorking ? cachedReader(cache, services.bucket) : bucketReader(services.bucket)),
      checkQuota() {
        if (quotaRefusal) throw tooMany(quotaRefusal, currentPeriod().end.getTime());
      },
      charge: (bytes) => spendLater(services.env, version.accountId, bytes),
    };
    return { version, reader };
  }
  if (known?.generation === generation) return opened(known, true);

  const version = await findVersion(services, versionId);
  if (!version) return null;
  if (version.isPublic === null) return { version, reader: meteredBucket(services, version.accountId) };
  const fresh = { version, quotaRefusal: await quotaRefusalOf(services, version.accountId), generation };
  await cache.put(key, JSON.stringify(fresh), ACCESS_SECONDS);
  // If the cache keeps nothing, as on workers.dev, reading through it would only fetch every object twice.
  return opened(fresh, (await read()) !== undefined);
}
