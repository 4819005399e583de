import { and, type Column, eq, inArray, isNotNull, lte, not, or, sql } from "drizzle-orm";
import { IDEMPOTENCY_SECONDS } from "./accounts/idempotency.ts";
import { SANDBOX_SECONDS } from "./accounts/scope.ts";
import { commit, commitIf, isOneOf } from "./db/database.ts";
import {
  analyses,
  batches,
  buckets,
  deliveries,
  files,
  IN_SANDBOX,
  idempotencyKeys,
  jobs,
  logins,
  profiles,
  uploads,
  validations,
  versions,
  webhooks,
  workflows,
} from "./db/schema.ts";
import { dropVersions } from "./files/cleanup.ts";
import { fileExists } from "./files/records.ts";
import { dropUploads } from "./files/uploads.ts";
import { isActive, jobExists } from "./jobs/queue.ts";
import { dropPublications } from "./playback/publications.ts";
import type { Services } from "./services.ts";

const DAY_SECONDS = 24 * 60 * 60;
const DELIVERY_LOG_SECONDS = 30 * DAY_SECONDS;
const VALIDATION_SECONDS = DELIVERY_LOG_SECONDS;
const FILES_A_SWEEP = 400;

/** A file that has expired is kept until its jobs have ended. */
export async function expireFiles({ db }: Services, now: Date): Promise<void> {
  const isDue = and(
    isNotNull(files.expiresAt),
    lte(files.expiresAt, now),
    not(jobExists(db, and(eq(jobs.fileId, files.id), isActive))),
  );
  const ids = (await db.select({ id: files.id }).from(files).where(isDue).limit(FILES_A_SWEEP)).map((file) => file.id);
  if (ids.length === 0) return;
  // If one has just been given a job or more time, the next sweep takes the others.
  const areAllDue = not(fileExists(db, and(isOneOf(files.id, ids), sql`not (${isDue})`)));
  await commitIf(db, areAllDue, [
    ...dropVersions(db, isOneOf(versions.fileId, ids)),
    db.delete(files).where(isOneOf(files.id, ids)),
    ...dropPublications(db, (column) => isOneOf(column, ids)),
  ]);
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
    ...dropVersions(
      db,
      and(isNotNull(versions.replacedAt), lte(versions.replacedAt, ago(config.KERF_VERSION_TTL_SECONDS))),
    ),
    // The record of a fetch that failed is kept for a day, for its job to be retried.
    db
      .update(files)
      .set({ expiresAt: now })
      .where(inArray(files.id, db.select({ id: versions.fileId }).from(versions).where(isFailedFetch))),
    // The record outlives the parts by a day, so that a late client is told "expired" and not "unknown".
    ...dropUploads(db, lte(uploads.expiresAt, ago(DAY_SECONDS))),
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
    // Others may need a profile that expires, so a sandbox's definitions go together.
    db.delete(workflows).where(or(hasOld(workflows, workflows.accountId), hasOld(profiles, workflows.accountId))),
    db.delete(profiles).where(hasOld(profiles, profiles.accountId)),
    db.delete(jobs).where(and(IN_SANDBOX, lte(jobs.createdAt, sandboxCutoff), sql`not (${isActive})`)),
    db.delete(deliveries).where(and(IN_SANDBOX, lte(deliveries.createdAt, sandboxCutoff))),
    db.delete(webhooks).where(and(IN_SANDBOX, lte(webhooks.createdAt, sandboxCutoff))),
  ]);
}
