import { and, type Column, inArray, not, or, sql } from "drizzle-orm";
import { commitIf, type Database, isOneOf, type Statement } from "../db/database.ts";
import { cancelStatement, isActive } from "../db/job-status.ts";
import { revisions, tracks } from "../db/publishing.ts";
import { derivatives, files, jobs, versions } from "../db/schema.ts";
import { deleteSearchable } from "../db/search.ts";
import { afterEnding } from "../jobs/held-jobs.ts";
import { jobsAwaitingAny } from "../jobs/inputs.ts";
import type { Services } from "../platform/services.ts";
import {
  dropAbandoned,
  dropAssets,
  dropPublications,
  publicationIdsOf,
  revisionsGoingWith,
} from "../publishing/drop.ts";
import { notPublished, type Publication } from "../publishing/publications.ts";
import { isShownAsset, isStillNeeded } from "../publishing/revisions.ts";
import { stopParts, unfinishedRevisions } from "../publishing/stop.ts";
import { preparingTracks } from "../publishing/tracks.ts";
import { chainOf, fileChain, trackChain, uniqueChains } from "../scheduler/address.ts";
import { reconcileChain } from "../scheduler/client.ts";
import { dropRows, removeUnowned, runCleanups } from "../storage/cleanup.ts";

/** How many files one request stops and removes the bytes of. The chains' alarms and the sweep do the rest. */
const AT_ONCE = 50;

/** The ids of a file and all its descendants. */
export async function familyOf(db: Database, fileId: string): Promise<string[]> {
  const rows = await db.all<{ id: string }>(sql`
    with recursive family(id) as (select ${fileId} union select child.id from ${files} child join family on child.parent_id = family.id)
    select id from family`);
  return rows.map(({ id }) => id);
}

/** Deletes the records of files, their versions and their publications, and schedules cleanups for their bytes. */
export function dropFiles(db: Database, ids: string[]): Statement[] {
  const isTheirs = (column: Column) => isOneOf(column, ids);
  const isDropped = and(isTheirs(versions.fileId), not(isShownAsset));
  const unneeded = and(isDropped, not(isStillNeeded));
  return [
    cancelStatement(db, isTheirs(jobs.fileId)),
    // A publication that one of those jobs had begun to move here goes back to its own file.
    ...dropAbandoned(db, isTheirs(revisions.fileId)),
    ...dropPublications(db, ids, { areDeleted: true }),
    ...dropAssets(db, db.select({ id: versions.id }).from(versions).where(isDropped)),
    // Another file's publication may still need a version. It then expires as a replaced version does.
    db.update(versions).set({ replacedAt: new Date() }).where(and(isDropped, isStillNeeded)),
    ...dropRows(db, versions, unneeded),
    ...deleteSearchable(db, files, isTheirs(files.id)),
  ];
}

/** Finds the work for these files' publications. Call the result once they are deleted, to stop that work. */
async function publishingStopper(services: Services, fileIds: string[], options = { areDeleted: false }) {
  const { db, env } = services;
  const isGoing = revisionsGoingWith(fileIds, options);
  const column = (name: "id" | "jobId") => db.select({ id: revisions[name] }).from(revisions).where(isGoing);
  const [active, unfinished, preparing] = await db.batch([
    db
      .select()
      .from(jobs)
      .where(and(or(inArray(jobs.id, column("jobId")), inArray(jobs.finishes, column("id"))), sql`+${isActive}`))
      .limit(AT_ONCE),
    unfinishedRevisions(db, isGoing),
    preparingTracks(db, inArray(tracks.publicationId, publicationIdsOf(fileIds))).limit(AT_ONCE),
  ]);
  const chains = uniqueChains([...active.map(chainOf), ...preparing.map(({ id }) => trackChain(id))]);
  return () =>
    Promise.all([
      ...chains.map((address) => reconcileChain(env, address)),
      ...active.map((job) => afterEnding(services, job)),
      stopParts(env, unfinished, fileIds),
    ]);
}

/** Removes files with their versions and their publications, and stops their work. Other files made from them stay. */
export async function deleteFiles(services: Services, ids: string[]): Promise<void> {
  const { db, env } = services;
  const isTheirs = (column: Column) => isOneOf(column, ids);
  const [[owned, derived, active], stopPublishing] = await Promise.all([
    db.batch([
      db
        .select({ prefix: versions.prefix })
        .from(versions)
        .where(or(isTheirs(versions.fileId), isTheirs(versions.publishedFor)))
        .limit(AT_ONCE),
      db.select({ prefix: derivatives.prefix }).from(derivatives).where(isTheirs(derivatives.fileId)).limit(AT_ONCE),
      db
        .select({ id: jobs.id, fileId: jobs.fileId, step: jobs.step })
        .from(jobs)
        .where(and(isTheirs(jobs.fileId), isActive, not(jobs.held))),
    ]),
    publishingStopper(services, ids, { areDeleted: true }),
  ]);
  const owners = db.select({ id: files.accountId }).from(files).where(isTheirs(files.id));
  const [waiting] = await db.batch([jobsAwaitingAny(db, inArray(jobs.accountId, owners)), ...dropFiles(db, ids)]);
  const chains = uniqueChains([...ids.slice(0, AT_ONCE).map(fileChain), ...[...active, ...waiting].map(chainOf)]);
  await Promise.all([...chains.map((address) => reconcileChain(env, address)), stopPublishing()]);
  await removeUnowned(
    services,
    [...owned, ...derived].flatMap(({ prefix }) => prefix ?? []),
  );
}

/** Removes a file's publication with all that it made, and stops the work for it. The file stays. */
export async function unpublish(services: Services, { id, fileId }: Publication): Promise<void> {
  const { db } = services;
  const stopPublishing = await publishingStopper(services, [fileId]);
  // A replacement may have just moved it to another file, where it would go on playing.
  const isStillHere = sql`${id} in ${publicationIdsOf([fileId])}`;
  if (!(await commitIf(db, isStillHere, dropPublications(db, [fileId])))) throw notPublished(fileId);
  await stopPublishing();
  await Promise.allSettled([runCleanups(services, new Date(), AT_ONCE)]);
}
