import { and, eq } from "drizzle-orm";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import {
  type PlannedAsset,
  plannedAssets,
  publications,
  publishPlans,
  type Restriction,
  type Version,
  versions,
} from "../db/schema.ts";
import { isFolderRole } from "../files/publications.ts";
import { isLivePlan } from "../files/publish-plans.ts";
import type { Services } from "../platform/services.ts";
import { openRecordCache } from "../storage/edge-cache.ts";
import { type MeteredReader, meteredBucket } from "../storage/serve.ts";
import { quotaRefusalOf, viewerReader } from "../storage/viewer-reader.ts";

// Looks up what is needed to serve a version's bytes. For a published asset, each data centre caches the answer for a
// short time, so a viewer's request waits for neither D1 nor the account's Meter.

export type Served = Pick<
  Version,
  "id" | "accountId" | "entry" | "isFolder" | "filename" | "mimeType" | "publishedFor"
> & {
  /** Null for a planned asset that is not made yet. */
  prefix: string | null;
  /** Null for a version that is not a published asset. */
  isPublic: boolean | null;
  restriction: Restriction | null;
  /** The plan that makes what is missing. A stream has the same id as its plan. */
  planId: string | null;
  role?: PlannedAsset["role"];
};
export type OpenedVersion = { version: Served; reader: MeteredReader; origin: string };

async function findStored({ db }: Services, versionId: string): Promise<Served | undefined> {
  const { id, accountId, prefix, entry, isFolder, filename, mimeType, publishedFor } = versions;
  const [version] = await db
    .select({
      id,
      accountId,
      prefix,
      entry,
      isFolder,
      filename,
      mimeType,
      publishedFor,
      isPublic: publications.isPublic,
      restriction: publications.restriction,
      planId: publishPlans.id,
    })
    .from(versions)
    .leftJoin(publications, eq(publications.fileId, versions.publishedFor))
    .leftJoin(publishPlans, eq(publishPlans.id, versions.id))
    .where(eq(versions.id, versionId));
  return version;
}

async function findPlanned({ db }: Services, versionId: string): Promise<Served | undefined> {
  const { accountId, fileId, jobId, isPublic, restriction } = publishPlans;
  const [found] = await db
    .select({
      asset: plannedAssets,
      accountId,
      jobId,
      fileId,
      planIsPublic: isPublic,
      planRestriction: restriction,
      publicationRestriction: publications.restriction,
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
    publishedFor: found.fileId,
    restriction: (found.jobId ? found.planRestriction : null) ?? found.publicationRestriction,
    mimeType: mimeTypeOf(output?.info.format ?? "", output?.info.kind),
    // While a job runs, its assets are public only if they are the file's early publication.
    isPublic: found.jobId ? planIsPublic && publicationIsPublic === null : Boolean(publicationIsPublic),
  };
}

/** A planned asset may become a version between the first two reads, and both would then find nothing. */
const findVersion = async (services: Services, id: string) =>
  (await findStored(services, id)) ?? (await findPlanned(services, id)) ?? findStored(services, id);

const isMadeAsset = (version: Served) => version.isPublic !== null && version.prefix !== null;

/** Returns a version and a reader for its bytes, or null if there is no such version. */
export async function openVersion(
  services: Services,
  origin: string,
  versionId: string,
): Promise<OpenedVersion | null> {
  async function load() {
    const version = await findVersion(services, versionId);
    if (!version) return undefined;
    return { version, quotaRefusal: isMadeAsset(version) ? await quotaRefusalOf(services, version.accountId) : null };
  }
  const { record, isCached } = await openRecordCache(origin).read(`version ${versionId}`, load, (found) =>
    isMadeAsset(found.version),
  );
  if (!record) return null;
  const { version, quotaRefusal } = record;
  const { accountId } = version;
  const reader = isMadeAsset(version)
    ? viewerReader(services, origin, { accountId, quotaRefusal, isCached })
    : meteredBucket(services, accountId);
  return { version, reader, origin };
}
