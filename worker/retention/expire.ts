import { and, type Column, eq, inArray, isNotNull, isNull, lte, not, or, sql } from "drizzle-orm";
import { IDEMPOTENCY_SECONDS } from "../accounts/idempotency.ts";
import { SANDBOX_SECONDS } from "../accounts/scope.ts";
import { commit, commitIf, isOneOf } from "../db/database.ts";
import { isActive, jobExists } from "../db/job-status.ts";
import {
  analyses,
  batches,
  buckets,
  deliveries,
  derivatives,
  FILE_IS_TEMPORARY,
  files,
  IN_SANDBOX,
  idempotencyKeys,
  jobs,
  logins,
  profiles,
  sequentialUploads,
  signingKeys,
  uploads,
  validations,
  versions,
  webhooks,
  workflows,
} from "../db/schema.ts";
import { deleteSearchable } from "../db/search.ts";
import { TRANSCRIPT_IS_UNFINISHED, transcripts } from "../db/transcripts.ts";
import { fileExists, TEMPORARY_SECONDS } from "../files/records.ts";
import { dropUploads } from "../files/uploads.ts";
import type { Services } from "../platform/services.ts";
import { isStillNeeded } from "../publishing/revisions.ts";
import { dropRows, SETTLE_SECONDS } from "../storage/cleanup.ts";
import { dropFiles } from "./delete-files.ts";

const DAY_SECONDS = 24 * 60 * 60;
const DELIVERY_LOG_SECONDS = 30 * DAY_SECONDS;
const VALIDATION_SECONDS = DELIVERY_LOG_SECONDS;
const FILES_AT_ONCE = 400;
const JOBS_AT_ONCE = 400;
/** A batch may have thousands of jobs, so few are deleted at a time. */
const BATCHES_AT_ONCE = 10;

/** Every string in the operations of unfinished jobs. That includes the id of any other file that such a job reads. */
const NAMED_BY_ACTIVE_JOBS = sql`(select atom from ${jobs}, json_tree(${jobs.tasks}) where ${isActive} and type = 'text')`;

/** Deletes some of the expired files, except those that a job has yet to read. True if more may be due. */
export async function expireFiles({ db }: Services, now: Date): Promise<boolean> {
  const isDue = and(
    isNotNull(files.expiresAt),
    lte(files.expiresAt, now),
    not(jobExists(db, and(eq(jobs.fileId, files.id), isActive))),
    sql`${files.id} not in ${NAMED_BY_ACTIVE_JOBS}`,
  );
  const ids = (await db.select({ id: files.id }).from(files).where(isDue).limit(FILES_AT_ONCE)).map((file) => file.id);
  if (ids.length === 0) return false;
  // If a file has just been given a job or a longer life, nothing is deleted now, and the next run deletes the others.
  const areAllDue = not(fileExists(db, and(isOneOf(files.id, ids), sql`not (${isDue})`)));
  await commitIf(db, areAllDue, dropFiles(db, ids));
  return ids.length === FILES_AT_ONCE;
}

/**
 * Deletes some of the jobs that ended more than KERF_JOB_TTL_SECONDS ago. True if more may be due. The jobs of a
 * batch refer to each other, so they go together.
 */
export async function expireJobs({ db, config }: Services, now: Date): Promise<boolean> {
  if (config.KERF_JOB_TTL_SECONDS === undefined) return false;
  const cutoff = new Date(now.getTime() - config.KERF_JOB_TTL_SECONDS * 1000);
  // A pending event or score still needs the record. So does an Idempotency-Key, or a repeat would create the job
  // again.
  const isNeeded = (id: Column) => sql`(
    exists (select 1 from ${deliveries} where ${deliveries.jobId} = ${id} and +${deliveries.status} = 'pending')
    or exists (select 1 from ${analyses} where ${analyses.subjectId} = ${id} and +${analyses.status} = 'pending')
    or ${id} in (select ${idempotencyKeys.resourceId} from ${idempotencyKeys}))`;
  const isOld = sql`(not (${isActive}) and ${lte(jobs.completedAt, cutoff)} and not ${isNeeded(jobs.id)})`;
  const oldJobs = db
    .select({ id: jobs.id })
    .from(jobs)
    .where(and(isNull(jobs.batchId), isOld))
    .orderBy(jobs.completedAt)
    .limit(JOBS_AT_ONCE);
  const oldBatches = db
    .select({ id: batches.id })
    .from(batches)
    .where(
      and(
        lte(batches.createdAt, cutoff),
        not(batches.owesEvent),
        not(isNeeded(batches.id)),
        not(jobExists(db, and(eq(jobs.batchId, batches.id), not(isOld)))),
      ),
    )
    .orderBy(batches.createdAt)
    .limit(BATCHES_AT_ONCE);
  const jobsOfOldBatches = db.select({ id: jobs.id }).from(jobs).where(inArray(jobs.batchId, oldBatches));
  const [goneJobs, goneBatches] = await db.batch([
    oldJobs,
    oldBatches,
    db.delete(analyses).where(inArray(analyses.subjectId, oldJobs)),
    db.delete(analyses).where(inArray(analyses.subjectId, jobsOfOldBatches)),
    ...deleteSearchable(db, jobs, inArray(jobs.batchId, oldBatches)),
    ...deleteSearchable(db, jobs, inArray(jobs.id, oldJobs)),
    db.delete(batches).where(inArray(batches.id, oldBatches)),
  ]);
  return goneJobs.length === JOBS_AT_ONCE || goneBatches.length === BATCHES_AT_ONCE;
}

export async function expireRecords({ db, config }: Services, now: Date): Promise<void> {
  const ago = (seconds: number) => new Date(now.getTime() - seconds * 1000);

  const isFailedFetch = and(
    isNotNull(versions.origin),
    isNotNull(versions.error),
    lte(versions.createdAt, ago(DAY_SECONDS)),
  );
  const sandboxCutoff = ago(SANDBOX_SECONDS);
  const hasOld = (table: typeof profiles | typeof workflows, accountId: Column) =>
    inArray(
      accountId,
      db
        .select({ id: table.accountId })
        .from(table)
        .where(and(IN_SANDBOX, lte(table.updatedAt, sandboxCutoff))),
    );
  const isOldValidation = lte(validations.createdAt, ago(VALIDATION_SECONDS));
  await commit(db, [
    ...dropRows(
      db,
      versions,
      and(
        isNotNull(versions.replacedAt),
        lte(versions.replacedAt, ago(config.KERF_VERSION_TTL_SECONDS)),
        // A publication still shows an asset after the asset's own file has been replaced.
        isNull(versions.publishedFor),
        not(isStillNeeded),
      ),
    ),
    db
      .update(files)
      .set({ expiresAt: now })
      .where(and(FILE_IS_TEMPORARY, lte(files.createdAt, ago(TEMPORARY_SECONDS)))),
    // The record of a failed fetch is kept for a day, so that its job can be retried.
    db
      .update(files)
      .set({ expiresAt: now })
      .where(
        and(
          not(files.isTemporary),
          inArray(files.id, db.select({ id: versions.fileId }).from(versions).where(isFailedFetch)),
        ),
      ),
    // The record outlives the parts by a day, so that a late client is told "expired" and not "unknown".
    ...dropUploads(db, lte(uploads.expiresAt, ago(DAY_SECONDS))),
    // The bytes stay a little longer, for those who are reading them and for data centres that have cached the record.
    ...dropRows(db, derivatives, lte(derivatives.expiresAt, now), ago(-SETTLE_SECONDS)),
    ...dropRows(db, transcripts, and(TRANSCRIPT_IS_UNFINISHED, lte(transcripts.createdAt, ago(TEMPORARY_SECONDS)))),
    db.delete(sequentialUploads).where(lte(sequentialUploads.expiresAt, ago(DAY_SECONDS))),
    db.delete(logins).where(lte(logins.expiresAt, now)),
    db.delete(idempotencyKeys).where(lte(idempotencyKeys.createdAt, ago(IDEMPOTENCY_SECONDS))),
    db.delete(deliveries).where(lte(deliveries.retryUntil, ago(DELIVERY_LOG_SECONDS - DAY_SECONDS))),
    db
      .delete(analyses)
      .where(inArray(analyses.subjectId, db.select({ id: validations.id }).from(validations).where(isOldValidation))),
    db.delete(validations).where(isOldValidation),

    db.delete(analyses).where(and(IN_SANDBOX, lte(analyses.createdAt, sandboxCutoff))),
    db.delete(validations).where(and(IN_SANDBOX, lte(validations.createdAt, sandboxCutoff))),
    db.delete(batches).where(and(IN_SANDBOX, lte(batches.createdAt, sandboxCutoff))),
    db.delete(buckets).where(and(IN_SANDBOX, lte(buckets.updatedAt, sandboxCutoff))),
    // Other definitions may depend on a profile that expires, so a sandbox's definitions are all deleted together.
    db.delete(workflows).where(or(hasOld(workflows, workflows.accountId), hasOld(profiles, workflows.accountId))),
    db.delete(profiles).where(hasOld(profiles, profiles.accountId)),
    ...deleteSearchable(db, jobs, and(IN_SANDBOX, lte(jobs.createdAt, sandboxCutoff), sql`not (${isActive})`)),
    db.delete(deliveries).where(and(IN_SANDBOX, lte(deliveries.createdAt, sandboxCutoff))),
    db.delete(signingKeys).where(and(IN_SANDBOX, lte(signingKeys.createdAt, sandboxCutoff))),
    db.delete(webhooks).where(and(IN_SANDBOX, lte(webhooks.createdAt, sandboxCutoff))),
  ]);
}
