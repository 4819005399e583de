import { and, type Column, eq, getTableColumns, inArray, isNull, notExists, or, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import type { MediaInfo } from "../../container/contract/media.ts";
import { commit, type Database, isOneOf, newId, type Statement } from "../db/database.ts";
import { cancelStatement } from "../db/job-status.ts";
import {
  derivatives,
  files,
  type Job,
  jobs,
  type PlannedAsset,
  type Publication,
  type PublicationSource,
  type PublishedAsset,
  plannedAssets,
  publications,
  publishPlans,
  versions,
} from "../db/schema.ts";
import { dropVersions } from "../storage/cleanup.ts";
import { dropDerivatives } from "./derivatives.ts";
import { dropPlans, isUncommitted } from "./publish-plans.ts";

// A publication is what a `publish` job makes of a file: a stream, an MP4, a poster and other assets. Its id stays the
// same when the file is published again. Earlier assets stay reachable while the publication is public, because their
// URLs may be in someone's blog.
//
// Each asset is also listed as a file, but the publication owns the asset's bytes. So a publication lives exactly as
// long as the file that was published, whatever happens to the assets' own files.

export const isFolderRole = (role: PlannedAsset["role"]) => role === "stream" || role === "storyboard";

export function asPublished({ id, role, filename, entry }: PlannedAsset): PublishedAsset {
  return { versionId: id, role, filename, entry, isFolder: isFolderRole(role) };
}

/** A `PublicationSource`, as JSON, for a row of `publish_plans`. */
const PLAN_SOURCE = sql`json_object(
  'operations', json(publish_plans.operations),
  'versionIds', (select json_group_array(version_id) from plan_inputs where plan_id = publish_plans.id),
  'sharedAnalysis', json(publish_plans.shared_analysis))`;

/** Audio has a frame size of 0 by 0. */
export function publishStatement(
  db: Database,
  job: Job,
  stream: { id: string; info: MediaInfo },
  assets: PublishedAsset[],
): Statement {
  const { video, durationSeconds } = stream.info;
  // The job's early publication may have been embedded, or made private. A job of release 0.1.0 has no plan.
  const ofPlan = (column: Column | SQL, otherwise: Column | string | number | null) =>
    sql`coalesce((select ${column} from ${publishPlans} where ${publishPlans.id} = ${stream.id}), ${otherwise})`;
  const wantsPublic = job.tasks.some(({ operation }) => operation.type === "publish" && operation.public);
  const isPublic = ofPlan(publishPlans.isPublic, Number(wantsPublic));
  const latest = {
    width: video?.width ?? 0,
    height: video?.height ?? 0,
    durationSeconds,
    assets,
    isPublic,
    publishedAt: new Date(),
    source: ofPlan(PLAN_SOURCE, null),
    chapters: ofPlan(sql`${publishPlans.stream} ->> 'chapters'`, null),
  };
  const restriction = (otherwise: Column | null) => ({ restriction: ofPlan(publishPlans.restriction, otherwise) });
  return db
    .insert(publications)
    .values({
      id: ofPlan(publishPlans.embedId, newId()),
      fileId: job.fileId,
      accountId: job.accountId,
      ...latest,
      ...restriction(null),
    })
    .onConflictDoUpdate({ target: publications.fileId, set: { ...latest, ...restriction(publications.restriction) } });
}

/** While a file's first `publish` job runs, its plan stands in for the publication. `jobId` is then that job's. */
export type FoundPublication = Publication & { jobId?: string | null };

async function findEarlyPublication(db: Database, where: SQL | undefined): Promise<FoundPublication | undefined> {
  const { id, embedId, fileId, accountId, jobId, isPublic, restriction, stream, createdAt } = publishPlans;
  const isFirst = notExists(
    db.select({ id: publications.id }).from(publications).where(eq(publications.fileId, fileId)),
  );
  const [plan] = await db
    .select({
      planId: id,
      id: embedId,
      fileId,
      accountId,
      jobId,
      isPublic,
      restriction,
      stream,
      publishedAt: createdAt,
    })
    .from(publishPlans)
    .where(and(where, isUncommitted(db), isFirst))
    .orderBy(createdAt)
    .limit(1);
  if (!plan) return undefined;
  const assets = await db
    .select()
    .from(plannedAssets)
    .where(eq(plannedAssets.planId, plan.planId))
    .orderBy(plannedAssets.nameSuffix);
  // The job has been committed since the plan was read.
  if (!assets.some(({ role }) => role === "stream")) return undefined;
  const { stream: planned, planId, ...publication } = plan;
  const [top] = planned.renditions;
  const size = top?.kind === "video" ? top.size : { width: 0, height: 0 };
  const { seconds, chapters = null } = planned;
  return { ...publication, ...size, durationSeconds: seconds, chapters, assets: assets.map(asPublished) };
}

const { source: _, ...PUBLICATION_COLUMNS } = getTableColumns(publications);

/** Finds a publication by its file's id, or by its own, which is in the embed's URL. */
export async function findPublication(
  db: Database,
  by: "fileId" | "id",
  id: string,
): Promise<FoundPublication | undefined> {
  const finished = async () =>
    (await db.select(PUBLICATION_COLUMNS).from(publications).where(eq(publications[by], id)))[0];
  const isEarly = eq(by === "id" ? publishPlans.embedId : publishPlans.fileId, id);
  // The job may be committed between the first two reads, and both would then find nothing.
  return (await finished()) ?? (await findEarlyPublication(db, isEarly)) ?? finished();
}

/** The finished publications of these files. */
export function findPublications(db: Database, fileIds: string[]): Promise<Publication[]> {
  return db.select(PUBLICATION_COLUMNS).from(publications).where(isOneOf(publications.fileId, fileIds));
}

export async function getPublication(db: Database, accountId: string, fileId: string): Promise<FoundPublication> {
  const found = await findPublication(db, "fileId", fileId);
  if (found?.accountId === accountId) return found;
  throw new KerfError(
    "VIDEO_002",
    `File ${fileId} has not been published. Run a job with the publish operation first.`,
  );
}

/** How the video of this stream was made. While its job runs, only its plan says so. */
export async function findPublicationSource(
  db: Database,
  id: string,
  streamId: string,
): Promise<PublicationSource | null> {
  const [{ source } = { source: null }] = await db.all<{ source: string | null }>(sql`select coalesce(
    (select ${PLAN_SOURCE} from publish_plans where id = ${streamId}),
    (select source from publications where id = ${id} and instr(assets, ${streamId}))) as source`);
  return source === null ? null : JSON.parse(source);
}

type AccessRules = Partial<Pick<Publication, "isPublic" | "restriction">>;

export async function setAccess(db: Database, publication: Publication, rules: AccessRules): Promise<Publication> {
  await commit(db, [
    db.update(publications).set(rules).where(eq(publications.id, publication.id)),
    db.update(publishPlans).set(rules).where(eq(publishPlans.embedId, publication.id)),
  ]);
  return { ...publication, ...rules };
}

/**
 * Throws if the publication has no stream, which can happen to one made by release 0.1.0, where assets could expire.
 * The row is kept, so that the same embed_url works after the file is published again.
 */
export function streamOf({ fileId, assets }: Publication): PublishedAsset {
  const stream = assets.find(({ role }) => role === "stream");
  if (stream) return stream;
  throw new KerfError("VIDEO_002", `The published media of file ${fileId} is no longer stored. Publish it again.`);
}

/** A condition on `versions`: a publication lists this version among its current assets. */
export const isShownAsset = sql`exists (
  select 1 from ${publications}, json_each(${publications.assets})
  where ${publications.fileId} = ${versions.publishedFor} and value ->> 'versionId' = ${versions.id})`;

/**
 * The ids of the files that hold these files' published assets, recursively. An asset's file that the user has since
 * replaced holds their own work, and is left out.
 */
export const assetFilesOf = (fileIds: string[]): SQL => sql`(
  with recursive asset(id) as (
    select file_id from ${versions} where ${isOneOf(versions.publishedFor, fileIds)} and replaced_at is null
    union select file_id from ${versions} join asset on published_for = asset.id where replaced_at is null)
  select id from asset)`;

/** Deletes the publications of these files, with all their assets and derivatives. */
export function dropPublications(db: Database, fileIds: string[]): Statement[] {
  const isAssetFile = (column: Column) => inArray(column, assetFilesOf(fileIds));
  const isUnpublished = (column: Column) => or(isOneOf(column, fileIds), isAssetFile(column));
  // The conditions read the published versions, so those are deleted last.
  return [
    cancelStatement(db, isAssetFile(jobs.fileId)),
    ...dropPlans(db, and(isUnpublished(publishPlans.fileId), isNull(publishPlans.jobId))),
    ...dropDerivatives(db, isUnpublished(derivatives.fileId)),
    db.delete(files).where(isAssetFile(files.id)),
    db.delete(publications).where(isUnpublished(publications.fileId)),
    ...dropVersions(db, or(isAssetFile(versions.fileId), isUnpublished(versions.publishedFor))),
  ];
}
