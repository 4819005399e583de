import { and, eq, inArray, not, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { retireKeys } from "../accounts/idempotency.ts";
import { commitIf, type Statement } from "../db/database.ts";
import { hasEnded, isActive, jobExists } from "../db/job-status.ts";
import { analyses, type Batch, batches, deliveries, type Job, jobs, sequentialUploads } from "../db/schema.ts";
import { deleteSearchable } from "../db/search.ts";
import { stopJob } from "../jobs/cancel.ts";
import type { Services } from "../platform/services.ts";
import { analysisChain } from "../scheduler/address.ts";
import { reconcileChain } from "../scheduler/client.ts";

/** How many running scores one request stops. The chains' alarms stop the rest. */
const AT_ONCE = 50;

/** Deletes ended jobs, with every record that has a copy of their `metadata`. The files that they made stay. */
async function erase({ db, env }: Services, accountId: string, where: SQL, alongside: Statement[]): Promise<void> {
  const column = (name: "id" | "fileId") => db.select({ id: jobs[name] }).from(jobs).where(where);
  const isScore = inArray(analyses.subjectId, column("id"));
  const scoring = await db
    .select({ id: analyses.id })
    .from(analyses)
    .where(and(isScore, sql`+${analyses.status} = 'pending'`))
    .limit(AT_ONCE);
  const { terms, fileId } = sequentialUploads;
  const isErased = await commitIf(db, not(jobExists(db, and(where, isActive))), [
    db.delete(analyses).where(isScore),
    db.delete(deliveries).where(inArray(deliveries.jobId, column("id"))),
    // The upload that started a job has made its file, so it no longer needs what it was told about either.
    db
      .update(sequentialUploads)
      .set({ terms: sql`json_set(json_remove(${terms}, '$.job'), '$.details', json_object())`, jobId: null })
      .where(and(inArray(fileId, column("fileId")), inArray(sql`${terms} ->> '$.job.id'`, column("id")))),
    retireKeys(db, accountId, column("id")),
    ...deleteSearchable(db, jobs, where),
    ...alongside,
  ]);
  if (!isErased) throw new KerfError("PROC_002", "A job was retried while it was being deleted. Delete it again.");
  await Promise.all(scoring.map(({ id }) => reconcileChain(env, analysisChain(id))));
}

/** Deletes a batch whose jobs have ended, with those jobs. */
export function deleteBatch(services: Services, { id, accountId }: Pick<Batch, "id" | "accountId">): Promise<void> {
  const { db } = services;
  return erase(services, accountId, eq(jobs.batchId, id), [
    db.delete(deliveries).where(eq(deliveries.jobId, id)),
    retireKeys(db, accountId, [id]),
    db.delete(batches).where(eq(batches.id, id)),
  ]);
}

/** Cancels a job if it has not ended, and deletes it. A batch goes with the last of its listed jobs. */
export async function deleteJob(services: Services, job: Job): Promise<void> {
  const { db } = services;
  const { id, accountId, batchId, fileId } = job;
  if (job.step && job.status !== "complete" && !job.skipped) {
    // Once this step is gone, nothing would tell the steps after it that it never completed.
    const others = await db
      .select()
      .from(jobs)
      .where(and(eq(jobs.fileId, fileId), isActive));
    await Promise.all(others.filter(({ step }) => step?.after.includes(id)).map((later) => stopJob(services, later)));
  }
  if (!hasEnded(job)) await stopJob(services, job);
  await erase(services, accountId, eq(jobs.id, id), []);
  if (batchId === null) return;
  const [listed] = await db
    .select({ id: jobs.id })
    .from(jobs)
    .where(and(eq(jobs.batchId, batchId), not(jobs.skipped)))
    .limit(1);
  if (!listed) await deleteBatch(services, { id: batchId, accountId });
}
