import { eq, inArray } from "drizzle-orm";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { type Job, type PlannedAsset, plannedAssets, publishPlans } from "../db/schema.ts";
import { dropPlans, planIdsOf } from "../files/publish-plans.ts";

/** The assets of a job's publish plans. */
export async function plannedAssetsOf(db: Database, job: Job): Promise<(PlannedAsset & { isOnDemand: boolean })[]> {
  const planIds = Object.values(planIdsOf(job));
  if (planIds.length === 0) return [];
  const rows = await db
    .select({ asset: plannedAssets, isOnDemand: publishPlans.isOnDemand })
    .from(plannedAssets)
    .innerJoin(publishPlans, eq(publishPlans.id, plannedAssets.planId))
    .where(inArray(plannedAssets.planId, planIds))
    .orderBy(plannedAssets.nameSuffix);
  return rows.map(({ asset, isOnDemand }) => ({ ...asset, isOnDemand }));
}

/**
 * Ends the plans of a job that is being committed. The assets in `versionIds` are becoming versions. The plans of the
 * `unmade` assets stay, and the others are deleted.
 */
export function endPlans(db: Database, job: Job, versionIds: string[], unmade: PlannedAsset[]): Statement[] {
  const planIds = Object.values(planIdsOf(job));
  if (planIds.length === 0) return [];
  const kept = planIds.filter((id) => unmade.some(({ planId }) => planId === id));
  const ended = planIds.filter((id) => !kept.includes(id));
  return [
    db.delete(plannedAssets).where(isOneOf(plannedAssets.id, versionIds)),
    db.update(publishPlans).set({ jobId: null }).where(isOneOf(publishPlans.id, kept)),
    ...dropPlans(db, isOneOf(publishPlans.id, ended)),
  ];
}
