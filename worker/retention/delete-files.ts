import { and, type Column, inArray, not, or, sql } from "drizzle-orm";
import { commit, type Database, isOneOf, type Statement } from "../db/database.ts";
import { cancelStatement, isActive } from "../db/job-status.ts";
import { derivatives, files, jobs, publishPlans, versions } from "../db/schema.ts";
import { dropPublications, isShownAsset } from "../files/publications.ts";
import { dropPlans, isPlanInput } from "../files/publish-plans.ts";
import type { Services } from "../platform/services.ts";
import { chainOf, fileChain, uniqueChains } from "../scheduler/address.ts";
import { reconcileChain } from "../scheduler/client.ts";
import { dropVersions, removeUnowned } from "../storage/cleanup.ts";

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
  const isStream = inArray(publishPlans.id, db.select({ id: versions.id }).from(versions).where(isDropped));
  return [
    cancelStatement(db, isTheirs(jobs.fileId)),
    ...dropPlans(db, or(isTheirs(publishPlans.fileId), isStream)),
    // Another file's on-demand publication may still need a version. It then expires as a replaced version does.
    db.update(versions).set({ replacedAt: new Date() }).where(and(isDropped, isPlanInput)),
    ...dropVersions(db, and(isDropped, not(isPlanInput))),
    db.delete(files).where(isTheirs(files.id)),
    ...dropPublications(db, ids),
  ];
}

/** Removes files with their versions and their publications, and stops their work. Other files made from them stay. */
export async function deleteFiles(services: Services, ids: string[]): Promise<void> {
  const { db } = services;
  const isTheirs = (column: Column) => isOneOf(column, ids);
  const [owned, derived, active] = await db.batch([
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
  ]);
  await commit(db, dropFiles(db, ids));
  const chains = uniqueChains([...ids.slice(0, AT_ONCE).map(fileChain), ...active.map(chainOf)]);
  await Promise.all(chains.map((address) => reconcileChain(services.env, address)));
  await removeUnowned(
    services,
    [...owned, ...derived].flatMap(({ prefix }) => prefix ?? []),
  );
}
