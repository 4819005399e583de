import { and, type Column, eq, inArray, or, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { cancelStatement } from "../db/job-status.ts";
import { files, type Job, type JobOutput, jobs, type Publication, publications, versions } from "../db/schema.ts";
import { dropVersions } from "../storage/cleanup.ts";

// A publication is what a `publish` job makes of a file: a stream, an MP4, a poster and other assets. Its id stays the
// same when the file is published again. Earlier assets stay reachable while the publication is public, because their
// URLs may be in someone's blog.
//
// Each asset is also listed as a file, but the publication owns the asset's bytes. So a publication lives exactly as
// long as the file that was published, whatever happens to the assets' own files.

type VideoFacts = Pick<Publication, "width" | "height" | "durationSeconds">;

export function publishStatement(
  db: Database,
  job: Job,
  id: string,
  assets: JobOutput[],
  video: VideoFacts,
): Statement {
  const isPublic = job.tasks.some(({ operation }) => operation.type === "publish" && operation.public);
  const latest = { ...video, assets, isPublic, publishedAt: new Date() };
  return db
    .insert(publications)
    .values({ id, fileId: job.fileId, accountId: job.accountId, ...latest })
    .onConflictDoUpdate({ target: publications.fileId, set: latest });
}

export async function getPublication(db: Database, accountId: string, fileId: string): Promise<Publication> {
  const [found] = await db
    .select()
    .from(publications)
    .where(and(eq(publications.fileId, fileId), eq(publications.accountId, accountId)));
  if (!found)
    throw new KerfError(
      "VIDEO_002",
      `File ${fileId} has not been published. Run a job with the publish operation first.`,
    );
  return found;
}

export async function setPublic(db: Database, publication: Publication, isPublic: boolean): Promise<Publication> {
  await db.update(publications).set({ isPublic }).where(eq(publications.id, publication.id));
  return { ...publication, isPublic };
}

/**
 * Throws if the publication has no stream, which can happen to one made by release 0.1.0, where assets could expire.
 * The row is kept, so that the same embed_url works after the file is published again.
 */
export function needStream({ fileId, assets }: Publication): void {
  if (!assets.some(({ role }) => role === "stream"))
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

/** Deletes the publications of these files, with all their assets. */
export function dropPublications(db: Database, fileIds: string[]): Statement[] {
  const isAssetFile = (column: Column) => inArray(column, assetFilesOf(fileIds));
  const isUnpublished = (column: Column) => or(isOneOf(column, fileIds), isAssetFile(column));
  // The conditions read the published versions, so those are deleted last.
  return [
    cancelStatement(db, isAssetFile(jobs.fileId)),
    db.delete(files).where(isAssetFile(files.id)),
    db.delete(publications).where(isUnpublished(publications.fileId)),
    ...dropVersions(db, or(isAssetFile(versions.fileId), isUnpublished(versions.publishedFor))),
  ];
}
