import { and, eq, isNull, notExists } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import {
  type AnnouncedPlan,
  type Announcement,
  ASSET_SUFFIXES,
  type AssetRole,
  assetRolesOf,
  type MadeAsset,
  STORYBOARD_ENTRY,
  STREAM_SUFFIX,
} from "../../container/contract/protocol/publishing.ts";
import { commit, commitIf, type Database, insertAll, newId } from "../db/database.ts";
import { isClaimed, jobExists } from "../db/job-status.ts";
import { files, jobs, planInputs, plannedAssets, publishPlans } from "../db/schema.ts";
import { withSuffix } from "../files/names.ts";
import { livePlan, streamPrefix } from "../files/publish-plans.ts";
import type { Services } from "../platform/services.ts";
import type { Attempt, Claim } from "../scheduler/claim.ts";
import { attemptPrefix, outputPrefix } from "../scheduler/token.ts";
import { objectsUnder } from "../storage/objects.ts";
import { hasVideo } from "./items.ts";

// Writes to D1 what encoders report about a publish plan: the plan itself, and each asset once it is made.

export async function findAnnounced(db: Database, planId: string): Promise<AnnouncedPlan | null> {
  const { stream, isOnDemand } = publishPlans;
  const [plan] = await db.select({ stream, isOnDemand }).from(publishPlans).where(livePlan(db, planId));
  return plan ?? null;
}

function assetRows(planId: string, sourceName: string, { stream }: Announcement) {
  const row = (role: AssetRole | "stream", nameSuffix: string) => ({
    planId,
    role,
    nameSuffix,
    filename: withSuffix(sourceName, nameSuffix),
    warnings: [],
  });
  const others = assetRolesOf(hasVideo(stream)).flatMap((role) =>
    ASSET_SUFFIXES[role].map((suffix) => ({
      ...row(role, suffix),
      id: newId(),
      entry: role === "storyboard" ? STORYBOARD_ENTRY : "",
    })),
  );
  return [
    { ...row("stream", STREAM_SUFFIX), id: planId, entry: MASTER_PLAYLIST, prefix: streamPrefix(planId) },
    ...others,
  ];
}

/** Records a job's plan, unless it has one. The video can be played from then on. */
export async function recordPlan(
  db: Database,
  claim: Claim & { attempt: Attempt },
  task: number,
  announcement: Announcement,
) {
  const { planIds = {}, versionIds = {} } = claim.attempt;
  const planId = planIds[task];
  if (!claim.job || !planId) return;
  const [found] = await db
    .select({ job: jobs, filename: files.filename })
    .from(jobs)
    .innerJoin(files, eq(files.id, jobs.fileId))
    .where(isClaimed(claim.job));
  const operation = found?.job.tasks[task]?.operation;
  if (!found || operation?.type !== "publish") return;
  const { job } = found;
  const plan = {
    ...announcement,
    id: planId,
    accountId: job.accountId,
    fileId: job.fileId,
    jobId: job.id,
    jobPosition: job.position,
    operations: job.tasks.slice(0, task + 1).map((each) => each.operation),
    embedId: newId(),
    isPublic: operation.public,
    restriction: operation.allowed_domains && {
      allowedDomains: operation.allowed_domains,
      allowNoReferrer: Boolean(operation.allow_no_referrer),
    },
    // A destination needs the whole stream, and an encoder cannot be asked to read all of a source for each segment.
    isOnDemand: Boolean(operation.on_demand) && !job.destination && announcement.sharedAnalysis !== null,
    createdAt: new Date(),
  };
  const inputs = Object.values(versionIds).map((versionId) => ({ planId, versionId }));
  const isNew = notExists(db.select({ id: publishPlans.id }).from(publishPlans).where(eq(publishPlans.id, planId)));
  const liveStream = { versionId: planId, seconds: announcement.stream.seconds };
  await commitIf(db, and(jobExists(db, isClaimed(job)), isNew), [
    db.insert(publishPlans).values(plan),
    ...insertAll(db, plannedAssets, assetRows(planId, found.filename, announcement)),
    ...insertAll(db, planInputs, inputs),
    db
      .update(jobs)
      .set({ liveStream })
      .where(and(eq(jobs.id, job.id), isNull(jobs.liveStream))),
  ]);
}

const isAsset = (planId: string, role: AssetRole) =>
  and(eq(plannedAssets.planId, planId), eq(plannedAssets.role, role));

/** Records where an attempt has stored an asset, unless another attempt was first. Encoders are not trusted. */
export async function recordAsset(
  { db, bucket }: Services,
  planId: string,
  token: string,
  role: AssetRole,
  { outputs, warnings }: MadeAsset,
) {
  const stored = new Set((await objectsUnder(bucket, attemptPrefix(token))).map(({ key }) => key));
  const updates = ASSET_SUFFIXES[role].map((suffix) => {
    const output = outputs.find(({ nameSuffix }) => nameSuffix === suffix);
    const prefix = outputPrefix(token, output?.folder ?? "");
    if (!output || !stored.has(prefix + output.entry))
      throw new KerfError("PROC_008", "The encoder reported a result that it had not stored.");
    return db
      .update(plannedAssets)
      .set({ prefix, entry: output.entry, output, warnings })
      .where(and(isAsset(planId, role), eq(plannedAssets.nameSuffix, suffix), isNull(plannedAssets.prefix)));
  });
  await commit(db, updates);
}

export async function findAsset(db: Database, planId: string, role: AssetRole): Promise<MadeAsset> {
  const rows = await db.select().from(plannedAssets).where(isAsset(planId, role)).orderBy(plannedAssets.nameSuffix);
  return { outputs: rows.flatMap(({ output }) => output ?? []), warnings: rows[0]?.warnings ?? [] };
}
