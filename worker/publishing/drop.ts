import {
  and,
  type Column,
  eq,
  inArray,
  isNotNull,
  isNull,
  lte,
  not,
  or,
  type SQL,
  type SQLWrapper,
  sql,
} from "drizzle-orm";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { cancelStatement, isActive, jobExists } from "../db/job-status.ts";
import {
  playbackIds,
  previews,
  publications,
  revisionAssets,
  revisionInputs,
  revisions,
  tracks,
} from "../db/publishing.ts";
import { cleanups, derivatives, files, jobs, versions } from "../db/schema.ts";
import { deleteSearchable } from "../db/search.ts";
import { dropRows, SETTLE_SECONDS } from "../storage/cleanup.ts";
import { remakeCaptions } from "./captions.ts";
import { isPending, remakeShortAudio, UNPUBLISHED_MS } from "./revisions.ts";

// Deletes revisions and publications. The revisions are first marked as dropped, because the conditions that choose
// them read rows that the later statements delete.

const DROPPED = sql`(select id from revisions where status = 'dropped')`;
const ofDropped = (column: string) => sql.raw(`(select ${column} from revisions where status = 'dropped')`);
const mark = (db: Database, where: SQL | undefined) => db.update(revisions).set({ status: "dropped" }).where(where);

/** Deletes the marked revisions, and schedules cleanups for the bytes that no version owns. */
function dropMarked(db: Database): Statement[] {
  // An encoder may be storing a segment at this moment, so the stream's folder is cleaned once more later.
  const later = sql`select null, id || '/', null, null, ${Date.now() + SETTLE_SECONDS * 1000} from revisions`;
  return [
    db.update(publications).set({ revisionId: null }).where(inArray(publications.revisionId, DROPPED)),
    db.insert(cleanups).select(sql`${later} where status = 'dropped' and stream is not null`),
    ...dropRows(db, revisionAssets, inArray(revisionAssets.revisionId, DROPPED)),
    db.delete(previews).where(inArray(previews.id, DROPPED)),
    db.delete(revisionInputs).where(inArray(revisionInputs.revisionId, DROPPED)),
    db.delete(revisions).where(eq(revisions.status, "dropped")),
  ];
}

/** Deletes these publications with their ids and their added tracks, but not their revisions. */
export const dropPublicationRows = (db: Database, ids: SQLWrapper): Statement[] => [
  ...dropRows(db, tracks, inArray(tracks.publicationId, ids)),
  db.delete(playbackIds).where(inArray(playbackIds.publicationId, ids)),
  db.delete(publications).where(inArray(publications.id, ids)),
];

/** A publication that shows a marked revision goes back to the one before, as private as either of the two was. */
function switchBack(db: Database): Statement[] {
  const previous = (value: SQL, publicationId: Column) => sql`(
    select ${value} from revisions shown join revisions previous on previous.id = shown.previous_id
    join publications own on own.revision_id = shown.id
    where own.id = ${publicationId} and previous.status != 'dropped')`;
  const affected = sql`(select id from publications where revision_id in ${DROPPED})`;
  const wasPublic = sql`coalesce(previous.last_rules -> 'ids' ->> ('$."' || ${playbackIds.id} || '"'), false)`;
  const needsOwnDomains = sql`(shown.allowed_domains is not null or own.allowed_domains = '[]')`;
  const restored = (column: Column, name: string) =>
    sql`coalesce(${previous(sql`iif(${needsOwnDomains}, previous.last_rules ->> ${name}, null)`, publications.id)}, ${column})`;
  const isFree = sql`not exists (select 1 from publications other where other.file_id = previous.file_id)`;
  const inherited = (column: string) =>
    sql.raw(`(select ${column} from revisions dropped where dropped.id = revisions.previous_id)`);
  return [
    db
      .update(revisions)
      .set({ previousId: inherited("previous_id"), previousFileId: inherited("previous_file_id") })
      .where(
        and(inArray(revisions.publicationId, ofDropped("publication_id")), inArray(revisions.previousId, DROPPED)),
      ),
    db
      .update(playbackIds)
      .set({
        isPublic: sql`${playbackIds.isPublic} and coalesce(${previous(wasPublic, playbackIds.publicationId)}, true)`,
      })
      .where(inArray(playbackIds.publicationId, affected)),
    remakeCaptions(db, inArray(tracks.publicationId, affected)),
    remakeShortAudio(
      db,
      inArray(tracks.publicationId, affected),
      previous(sql`previous.duration_seconds`, tracks.publicationId),
    ),
    db
      .update(publications)
      .set({
        revisionId: previous(sql`previous.id`, publications.id),
        fileId: sql`coalesce(${previous(sql`iif(${isFree}, previous.file_id, null)`, publications.id)}, ${publications.fileId})`,
        allowedDomains: restored(publications.allowedDomains, "allowedDomains"),
        allowNoReferrer: restored(publications.allowNoReferrer, "allowNoReferrer"),
      })
      .where(inArray(publications.revisionId, DROPPED)),
  ];
}

/**
 * Deletes, among the revisions that `where` finds, those whose job has failed or was cancelled. Put these statements
 * after the one that ends a job.
 */
export function dropAbandoned(db: Database, where: SQL): Statement[] {
  const hasEnded = not(jobExists(db, and(eq(jobs.id, revisions.jobId), isActive)));
  return [mark(db, and(where, isPending, hasEnded)), ...switchBack(db), ...dropMarked(db)];
}

/**
 * For the sweep. A finished package's revision stays for an hour, for those who began to play it while it was made. A
 * preview lasts as long.
 */
export function dropUnused(db: Database, now: Date): Statement[] {
  const isOld = lte(revisions.readyAtMs, now.getTime() - UNPUBLISHED_MS);
  return [
    mark(db, and(isNull(revisions.publicationId), eq(revisions.status, "committed"), isOld)),
    ...dropAbandoned(db, eq(revisions.status, "pending")),
  ];
}

/** The files that hold the assets of these revisions. One that the user has since replaced holds their own work. */
const assetFilesIn = (revisionIds: SQL) => sql`(
  select versions.file_id from revision_assets join versions using (id)
  where revision_id in ${revisionIds} and published_for is not null and replaced_at is null)`;

export const publicationIdsOf = (fileIds: string[]) =>
  sql`(select id from ${publications} where ${isOneOf(publications.fileId, fileIds)})`;

/**
 * A condition on `revisions`: those of these files' publications, and those with which a job would still publish one
 * of the files. With `areDeleted`, it is all that were made from the files.
 */
export const revisionsGoingWith = (fileIds: string[], { areDeleted = false } = {}) =>
  or(
    inArray(revisions.publicationId, publicationIdsOf(fileIds)),
    and(
      isOneOf(revisions.fileId, fileIds),
      areDeleted ? undefined : and(isPending, sql`+${revisions.publicationId} is not null`),
    ),
  );

/** Deletes the publications of these files, with those revisions and their assets and derivatives, and cancels their jobs. */
export function dropPublications(db: Database, fileIds: string[], { areDeleted = false } = {}): Statement[] {
  const isNamed = (column: Column) => isOneOf(column, fileIds);
  // An asset's file may have been published too.
  const all = sql`(
    with recursive doomed(id) as (
      select id from revisions where ${revisionsGoingWith(fileIds, { areDeleted })}
      union select revisions.id from doomed join revisions on revisions.file_id in ${assetFilesIn(sql`(doomed.id)`)})
    select id from doomed)`;
  const isAssetFile = (column: Column) => inArray(column, assetFilesIn(DROPPED));
  const unpublished = db
    .select({ id: publications.id })
    .from(publications)
    .where(or(isNamed(publications.fileId), isAssetFile(publications.fileId)));
  const assetIds = sql`(select id from revision_assets where revision_id in ${DROPPED})`;
  const isAsset = and(inArray(versions.id, assetIds), isNotNull(versions.publishedFor));
  return [
    mark(db, inArray(revisions.id, all)),
    cancelStatement(
      db,
      or(isAssetFile(jobs.fileId), inArray(jobs.id, ofDropped("job_id")), inArray(jobs.finishes, DROPPED)),
    ),
    ...dropRows(
      db,
      derivatives,
      or(
        isNamed(derivatives.fileId),
        isAssetFile(derivatives.fileId),
        inArray(derivatives.fileId, ofDropped("file_id")),
      ),
    ),
    ...deleteSearchable(db, files, isAssetFile(files.id)),
    ...dropPublicationRows(db, unpublished),
    ...dropRows(db, versions, or(isAssetFile(versions.fileId), isAsset)),
    ...dropMarked(db),
  ];
}

/** Deletes the assets that these versions are. Their revisions stay, but a stream takes with it what is not made yet. */
export function dropAssets(db: Database, versionIds: SQLWrapper): Statement[] {
  const isNoVersion = sql`not exists (select 1 from versions where versions.id = ${revisionAssets.id})`;
  return [
    ...dropRows(
      db,
      revisionAssets,
      or(inArray(revisionAssets.id, versionIds), and(inArray(revisionAssets.revisionId, versionIds), isNoVersion)),
    ),
    db.update(revisions).set({ stream: null, isOnDemand: false }).where(inArray(revisions.id, versionIds)),
  ];
}

export function dropOfAccounts(db: Database, accountIds: string[]): Statement[] {
  const theirs = db
    .select({ id: publications.id })
    .from(publications)
    .where(inArray(publications.accountId, accountIds));
  return [mark(db, inArray(revisions.accountId, accountIds)), ...dropPublicationRows(db, theirs), ...dropMarked(db)];
}
