import { and, eq, inArray, isNotNull, isNull, not, or, type SQL, sql } from "drizzle-orm";
import { commit, type Database, type Statement } from "../db/database.ts";
import { isActive, jobExists } from "../db/job-status.ts";
import { cleanups, type Job, jobs, planInputs, plannedAssets, publishPlans, versions } from "../db/schema.ts";
import { SETTLE_SECONDS } from "../storage/cleanup.ts";

// A publish plan stands for a publication's assets until they are made. It gives each asset the id that its version
// will have, so that the asset's URL works from the start of the job. When the job is committed, the assets become
// ordinary versions and the plan is deleted. An on-demand plan stays for as long as its stream does.

/** A plan's id is also the id of its stream's version. A job that is retried has a new position, and so new plans. */
export function planIdsOf({ tasks, position }: Pick<Job, "tasks" | "position">): Record<number, string> {
  const ids = tasks.flatMap(({ id, operation }, task) =>
    operation.type === "publish" ? [[task, `${id}${position}`]] : [],
  );
  return Object.fromEntries(ids);
}

/** The folder in R2 for a plan's stream. Every encoder that makes a segment stores it here. */
export const streamPrefix = (planId: string) => `${planId}/`;

const hasActiveJob = (db: Database) =>
  jobExists(db, and(eq(jobs.id, publishPlans.jobId), eq(jobs.position, publishPlans.jobPosition), isActive));

/** The plan's job is running, so its assets are not files yet. */
export const isUncommitted = (db: Database) => and(isNotNull(publishPlans.jobId), hasActiveJob(db));

/** A plan whose job has failed or was cancelled counts as deleted, although the sweep has yet to delete it. */
export const isLivePlan = (db: Database) => or(isNull(publishPlans.jobId), hasActiveJob(db));

export const livePlan = (db: Database, planId: string) => and(eq(publishPlans.id, planId), isLivePlan(db));

/** A condition on `versions`: an on-demand publication is made from this version. */
export const isPlanInput = sql`exists (
  select 1 from ${planInputs} join ${publishPlans} on ${publishPlans.id} = ${planInputs.planId}
  where ${planInputs.versionId} = ${versions.id} and ${publishPlans.isOnDemand})`;

/** The versions that a plan is made from, by file id. */
export async function inputsOfPlan(db: Database, planId: string) {
  const rows = await db
    .select({ version: versions })
    .from(planInputs)
    .innerJoin(versions, eq(versions.id, planInputs.versionId))
    .where(eq(planInputs.planId, planId));
  return new Map(rows.map(({ version }) => [version.fileId, version]));
}

/** Deletes the chosen plans, and schedules cleanups for the bytes of their assets. */
export function dropPlans(db: Database, where: SQL | undefined): Statement[] {
  const ids = db.select({ id: publishPlans.id }).from(publishPlans).where(where);
  const isStored = and(inArray(plannedAssets.planId, ids), isNotNull(plannedAssets.prefix));
  // An encoder may be storing a segment at this moment, so the stream's folder is cleaned once more later.
  const laterMs = Date.now() + SETTLE_SECONDS * 1000;
  return [
    db
      .insert(cleanups)
      .select(
        sql`select null, ${plannedAssets.prefix}, null, null, ${Date.now()} from ${plannedAssets} where ${isStored}`,
      ),
    db
      .insert(cleanups)
      .select(sql`select null, ${publishPlans.id} || '/', null, null, ${laterMs} from ${publishPlans} where ${where}`),
    db.delete(plannedAssets).where(inArray(plannedAssets.planId, ids)),
    db.delete(planInputs).where(inArray(planInputs.planId, ids)),
    db.delete(publishPlans).where(where),
  ];
}

export const dropAbandonedPlans = (db: Database) =>
  commit(db, dropPlans(db, and(isNotNull(publishPlans.jobId), not(hasActiveJob(db)))));
