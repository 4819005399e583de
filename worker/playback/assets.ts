import { and, eq } from "drizzle-orm";
import { keepKerfError } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { checkBandwidth, currentPeriod, tooMany } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { spendLater } from "../accounts/usage-batch.ts";
import { type PlannedAsset, plannedAssets, publications, publishPlans, type Version, versions } from "../db/schema.ts";
import { isFolderRole } from "../files/publications.ts";
import { isLivePlan } from "../files/publish-plans.ts";
import type { Services } from "../platform/services.ts";
import { ACCESS_SECONDS, cachedReader, GENERATION, openEdgeCache } from "../storage/edge-cache.ts";
import { bucketReader, type MeteredReader, meteredBucket } from "../storage/serve.ts";

// Looks up what is needed to serve a version's bytes. For a published asset, each data centre caches the answer for a
// short time, so a viewer's request waits for neither D1 nor the account's Meter.

export type Served = Pick<Version, "id" | "accountId" | "entry" | "isFolder" | "filename" | "mimeType"> & {
  /** Null for a planned asset that is not made yet. */
  prefix: string | null;
  /** Null for a version that is not a published asset. */
  isPublic: boolean | null;
  /** The plan that makes what is missing. A stream has the same id as its plan. */
  planId: string | null;
  role?: PlannedAsset["role"];
};
type Cached = { version: Served; quotaRefusal: string | null; generation: string | null };
export type OpenedVersion = { version: Served; reader: MeteredReader; origin: string };

async function findStored({ db }: Services, versionId: string): Promise<Served | undefined> {
  const { id, accountId, prefix, entry, isFolder, filename, mimeType } = versions;
  const [version] = await db
    .select({
      id,
      accountId,
      prefix,
      entry,
      isFolder,
      filename,
      mimeType,
      isPublic: publications.isPublic,
      planId: publishPlans.id,
    })
    .from(versions)
    .leftJoin(publications, eq(publications.fileId, versions.publishedFor))
    .leftJoin(publishPlans, eq(publishPlans.id, versions.id))
    .where(eq(versions.id, versionId));
  return version;
}

async function findPlanned({ db }: Services, versionId: string): Promise<Served | undefined> {
  const { accountId, jobId, isPublic } = publishPlans;
  const [found] = await db
    .select({
      asset: plannedAssets,
      accountId,
      jobId,
      planIsPublic: isPublic,
      publicationIsPublic: publications.isPublic,
    })
    .from(plannedAssets)
    .innerJoin(publishPlans, eq(publishPlans.id, plannedAssets.planId))
    .leftJoin(publications, eq(publications.fileId, publishPlans.fileId))
    .where(and(eq(plannedAssets.id, versionId), isLivePlan(db)));
  if (!found) return undefined;
  const { asset, planIsPublic, publicationIsPublic } = found;
  const { id, planId, role, prefix, entry, filename, output } = asset;
  return {
    ...{ id, planId, role, prefix, entry, filename, accountId: found.accountId, isFolder: isFolderRole(role) },
    mimeType: mimeTypeOf(output?.info.format ?? "", output?.info.kind),
    // While a job runs, its assets are public only if they are the file's early publication.
    isPublic: found.jobId ? planIsPublic && publicationIsPublic === null : Boolean(publicationIsPublic),
  };
}

/** A planned asset may become a version between the first two reads, and both would then find nothing. */
const findVersion = async (services: Services, id: string) =>
  (await findStored(services, id)) ?? (await findPlanned(services, id)) ?? findStored(services, id);

async function quotaRefusalOf(services: Services, accountId: string): Promise<string | null> {
  const limits = await limitsOf(services, accountId);
  return (await checkBandwidth(services.env, accountId, limits).catch(keepKerfError))?.message ?? null;
}

/** Returns a version and a reader for its bytes, or null if there is no such version. */
export async function openVersion(
  services: Services,
  origin: string,
  versionId: string,
): Promise<OpenedVersion | null> {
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
    return { version, reader, origin };
  }
  if (known?.generation === generation) return opened(known, true);

  const version = await findVersion(services, versionId);
  if (!version) return null;
  if (version.isPublic === null || version.prefix === null)
    return { version, reader: meteredBucket(services, version.accountId), origin };
  const fresh = { version, quotaRefusal: await quotaRefusalOf(services, version.accountId), generation };
  await cache.put(key, JSON.stringify(fresh), ACCESS_SECONDS);
  // If the cache keeps nothing, as on workers.dev, reading through it would only fetch every object twice.
  return opened(fresh, (await read()) !== undefined);
}
