import { and, eq } from "drizzle-orm";
import type { Failure } from "../../container/contract/errors.ts";
import { spend } from "../accounts/quota.ts";
import { commitAndRead, insertAll, type Statement } from "../db/database.ts";
import { isActive, isClaimed, jobExists } from "../db/job-status.ts";
import { revisions } from "../db/publishing.ts";
import { analyses, files, type Job, type JobOutput, jobs, versions } from "../db/schema.ts";
import { expiryOf, firstRows } from "../files/add.ts";
import { pointAt, stillPointsAt } from "../files/manage.ts";
import type { StoredFile } from "../files/records.ts";
import { madeByOf, numberRepeats } from "../files/results.ts";
import { afterEnding } from "../jobs/held-jobs.ts";
import { newScore } from "../jobs/score.ts";
import { log } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { afterCommit, commitRevisions } from "../publishing/commit.ts";
import { dropAbandoned } from "../publishing/drop.ts";
import { revisionIdsOf } from "../publishing/revisions.ts";
import { stopAbandoned } from "../publishing/stop.ts";
import { analysisChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import { deliveriesOf, eventStatements, wakeDelivery } from "../webhooks/events.ts";
import { type JobResult, listOutputs, type StoredOutputs, versionsOf } from "./outputs.ts";

function outputStatements(services: Services, job: Job, source: StoredFile, result: JobResult, made: StoredOutputs) {
  const { db } = services;
  // An output gets the same lifetime that its source was given. A published asset expires together with its source.
  const { expiresAt, createdAt } = source.file;
  const lifetimeSeconds = expiresAt ? (expiresAt.getTime() - createdAt.getTime()) / 1000 : undefined;
  const expiry = expiryOf(services, { accountId: job.accountId, lifetimeSeconds });
  const added = made
    .filter(({ replacesSource, asset }) => !replacesSource && !asset?.fileId)
    .map(({ version, output }) => {
      const rows = firstRows(version, version.publishedFor ? expiresAt : expiry, job.parentId ?? source.file.id);
      const madeBy = version.publishedFor ? null : madeByOf(job, source.file, output.transformed);
      return { ...rows, file: { ...rows.file, madeBy } };
    });
  const addedFiles = added.map((rows) => rows.file);
  const replacement = made.find(({ replacesSource }) => replacesSource)?.version;
  const next = replacement && { ...replacement, version: source.file.latestVersion + 1, createdAt: new Date() };
  const isKept = source.file.isTemporary && (next || made.some(({ version }) => version.publishedFor));
  const statements: Statement[] = [
    ...insertAll(db, files, addedFiles),
    ...numberRepeats(
      db,
      addedFiles.filter(({ madeBy }) => madeBy),
    ),
    ...insertAll(
      db,
      versions,
      added.map((rows) => rows.version),
    ),
    // A stream that has been finished has grown.
    ...made
      .filter(({ asset }) => asset?.fileId)
      .map(({ version: { id, sizeBytes } }) => db.update(versions).set({ sizeBytes }).where(eq(versions.id, id))),
    ...(next ? [db.insert(versions).values(next), ...pointAt(db, source.file, next)] : []),
    ...(isKept ? [db.update(files).set({ isTemporary: false }).where(eq(files.id, source.file.id))] : []),
  ];
  const listed = listOutputs(made).map(({ prefix, ...output }, index) => ({ ...output, ...result.places?.[index] }));
  return { statements, listed };
}

/** Records the file's latest poster and preview, which lists show. */
function posterStatements({ db }: Services, job: Job, listed: JobOutput[]): Statement[] {
  const withRole = (role: JobOutput["role"]) => listed.find((output) => output.role === role);
  const images = { poster: withRole("poster") ?? withRole("thumbnail"), preview: withRole("preview") };
  return images.poster || images.preview ? [db.update(files).set(images).where(eq(files.id, job.fileId))] : [];
}

function unreachableStatement({ db }: Services, failed: Job, cause: Failure, now: Date): Statement {
  const message = `Not run, because job ${failed.id} failed ahead of it on the same file (${cause.error_code}). Retry it if it still applies.`;
  return db
    .update(jobs)
    .set({ status: "failed", error: { error_code: "PROC_002", message }, completedAt: now })
    .where(and(eq(jobs.fileId, failed.fileId), isActive));
}

function logTasks(job: Job, { tasks, attempts, error }: JobResult): void {
  for (const [index, { id, operation }] of job.tasks.entries()) {
    log("task", {
      task_id: id,
      job_id: job.id,
      file_id: job.fileId,
      account_id: job.accountId,
      type: operation.type,
      attempts,
      status: tasks[index]?.status,
      duration_seconds: tasks[index]?.durationSeconds,
      error_code: tasks[index]?.status === "failed" ? error?.error_code : undefined,
    });
  }
}

/**
 * Commits a job in one D1 batch: its outputs, the swap of its file, its status, the failure of the jobs behind it, and
 * its webhook events. Nothing is written if the job was cancelled or has already ended, so a job that ran twice is
 * committed once. Returns whether this call committed it.
 */
export async function finishJob(
  services: Services,
  job: Job,
  source: StoredFile,
  result: JobResult,
  known?: StoredOutputs,
): Promise<boolean> {
  const { db, env } = services;
  const { error, tasks, attempts, startedAtMs, bytesRead, encoderSeconds } = result;
  const made = known ?? (await versionsOf(services, job, source, result));
  const { statements, listed } = outputStatements(services, job, source, result, made);
  const video = made.find(({ output }) => output.transformed && output.type === "video");
  const score = video && !error && result.versionIds ? newScore(job, result, video.version) : null;
  const now = new Date();
  const changes = {
    error,
    warnings: [
      ...result.warnings,
      ...made.flatMap(({ asset }) => (asset?.role === "stream" && !error && !job.finishes ? asset.warnings : [])),
    ],
    attempts,
    bytesRead,
    outputs: listed,
    taskStates: tasks,
    completedAt: now,
    ...(error ? { status: "failed" as const } : { status: "complete" as const, progress: 100, destination: null }),
    pieces: result.pieces || null,
    inputVersion: source.version.version,
    inputBytes: source.version.sizeBytes,
    startedAt: new Date(startedAtMs),
    durationSeconds: (now.getTime() - startedAtMs) / 1000,
  };
  const writes = [
    ...statements,
    ...posterStatements(services, job, listed),
    ...(score ? [db.insert(analyses).values(score)] : []),
    db.update(jobs).set(changes).where(eq(jobs.id, job.id)),
    ...(error && !job.step ? [unreachableStatement(services, job, error, now)] : []),
    ...(error ? dropAbandoned(db, eq(revisions.fileId, job.fileId)) : commitRevisions(db, job, made)),
    ...eventStatements(db, job, source.file.filename, now),
  ];
  const isCurrent = and(jobExists(db, isClaimed(job)), stillPointsAt(db, source.file));
  const committed = await commitAndRead(db, isCurrent, writes, [deliveriesOf(db, job)]);
  if (!committed) return false;
  const begun = Object.values(revisionIdsOf(job)).map((id) => ({ id, fileId: job.fileId }));
  logTasks(job, result);
  log("job", {
    ...{ job_id: job.id, file_id: job.fileId, account_id: job.accountId, status: changes.status },
    ...{
      operations: job.tasks.map(({ operation }) => operation.type).join(),
      duration_seconds: changes.durationSeconds,
    },
    error_code: error?.error_code,
  });
  await Promise.all([
    spend(env, job.accountId, { encoderSeconds }),
    afterEnding(services, job),
    error ? stopAbandoned(services, job, begun) : afterCommit(services, job),
    score?.status === "pending" && wakeChain(env, analysisChain(score.id)),
    ...committed[0].map(({ id }) => wakeDelivery(env, id)),
  ]);
  return true;
}
