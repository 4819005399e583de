import { and, eq } from "drizzle-orm";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import {
  isFolderType,
  type JobReport,
  type ReportedOutput,
  type TaskState,
} from "../../container/contract/protocol.ts";
import { spend } from "../accounts/quota.ts";
import { isCompression, newScore } from "../analyses/scores.ts";
import { publicOrigin } from "../config.ts";
import { commitIf, insertAll, newId, type Statement } from "../db/database.ts";
import { analyses, files, type Job, type JobOutput, jobs, versions } from "../db/schema.ts";
import { expiryOf, firstRows, type NewVersion } from "../files/add.ts";
import { pointAt, stillPointsAt } from "../files/manage.ts";
import { withEnding } from "../files/names.ts";
import { objectsUnder } from "../files/objects.ts";
import type { StoredFile } from "../files/records.ts";
import { log, logError } from "../log.ts";
import { forgetCachedAssets } from "../playback/assets.ts";
import { publishStatement } from "../playback/publications.ts";
import type { Services } from "../services.ts";
import type { Place } from "../transfers/export.ts";
import { eventStatements, sendEventsOf } from "../webhooks/events.ts";
import { afterEnding } from "./pacing.ts";
import { isActive, isClaimed, jobExists, wakeChain } from "./queue.ts";

/** Two ids: the first names the attempt's prefix, which a playback URL shows, and the second stays secret. */
export const newToken = () => newId() + newId();
/** Where an attempt's outputs are stored. No other attempt ever writes there. */
export const attemptPrefix = (token: string) => `${token.slice(0, token.length / 2)}/`;
export const outputPrefix = (token: string, folder: string) => `${attemptPrefix(token)}${folder}/`;

/** How a job's last attempt went. `token` is null when no encoder's result is being taken. */
export type Ending = Omit<JobReport, "outcome"> & {
  token: string | null;
  attempts: number;
  startedAtMs: number;
  encoderSeconds: number;
  /** By file id, the versions that the attempt read. */
  versionIds?: Record<string, string>;
  /** Where each of the listed outputs was sent. */
  places?: (Place | null)[];
};

/** The ending of a job that got no report: the task that was in hand fails, and nothing is kept. */
export function failedWith(error: Failure, job: Job, lastStates: TaskState[] | undefined) {
  const wasNotRun = error.error_code === "PROC_002";
  const failedAt = wasNotRun ? -1 : Math.max(0, lastStates?.findIndex((state) => state.status !== "complete") ?? 0);
  const tasks = job.tasks.map((_, task): TaskState => {
    if (task === failedAt) return { status: "failed", durationSeconds: null };
    return (task < failedAt && lastStates?.[task]) || { status: "unreachable", durationSeconds: null };
  });
  return { error, tasks, outputs: [], warnings: [], bytesRead: 0, token: null };
}

/** The versions that an ending's outputs become. Throws if one is not in storage: the encoder is not taken at its word. */
export async function versionsOf({ bucket }: Services, job: Job, source: StoredFile, ending: Ending) {
  const { token, outputs, error } = ending;
  // A job that failed part-way leaves its file as it was. What its earlier steps made is kept beside it.
  const maySwap = (output: ReportedOutput) =>
    output.transformed || (job.mode === "replace_main" && !isFolderType(output.type));
  const swapped = job.mode !== "new" && !error ? outputs.slice(0, 1).find(maySwap) : undefined;
  const stored = token && outputs.length > 0 ? await objectsUnder(bucket, attemptPrefix(token)) : [];
  return outputs.map((output) => {
    const { info, entry, transformed } = output;
    const prefix = outputPrefix(token ?? "", output.folder);
    const objects = stored.filter(({ key }) => key.startsWith(prefix));
    const object = objects.find(({ key }) => key === prefix + entry);
    if (!object) throw new KerfError("PROC_008", "The encoder reported a result that it had not stored.");
    const swaps = output === swapped;
    const isFolder = isFolderType(output.type);
    const sizeBytes = sumOf(isFolder ? objects : [object], (part) => part.sizeBytes);
    const version = {
      id: newId(),
      accountId: job.accountId,
      jobId: job.id,
      prefix,
      entry,
      info,
      sha256: info.sha256,
      sizeBytes,
      fileId: swaps ? source.file.id : newId(),
      filename: withEnding(
        source.file.filename,
        `${isCompression(job) && transformed && !swaps ? "_compressed" : ""}${output.nameSuffix}`,
      ),
      isFolder,
      publishedFor: output.published && !error ? source.file.id : null,
      mimeType: mimeTypeOf(info.format, info.kind),
    } satisfies NewVersion;
    return { output, version, swaps };
  });
}

type Made = Awaited<ReturnType<typeof versionsOf>>;

/** A job's outputs as its record lists them, each with the prefix of its objects. */
export function listOutputs(made: Made): (JobOutput & { prefix: string })[] {
  return made.flatMap(({ output: { type, method, role, info, dashEntry }, version }) => {
    const { id: versionId, fileId, filename, mimeType, sizeBytes, prefix, entry, isFolder } = version;
    const codec = (info.video ?? info.audio)?.codec ?? null;
    const output = {
      type,
      method,
      role,
      versionId,
      fileId,
      filename,
      mimeType,
      sizeBytes,
      prefix,
      entry,
      isFolder,
      codec,
    };
    if (!dashEntry) return [output];
    // Both manifests list the same segments, so they are two outputs of one file.
    const asDash = { entry: dashEntry, filename: withEnding(filename, ".mpd"), mimeType: mimeTypeOf("mpd") };
    return [output, { ...output, ...asDash, type: "dash" }];
  });
}

function outputStatements(services: Services, job: Job, source: StoredFile, ending: Ending, made: Made) {
  const { db } = services;
  // What is made from a file that expires is given as long to live as that file was. Published assets go with it.
  const { expiresAt, createdAt } = source.file;
  const lifetimeSeconds = expiresAt ? (expiresAt.getTime() - createdAt.getTime()) / 1000 : undefined;
  const expiry = expiryOf(services, { accountId: job.accountId, lifetimeSeconds });
  const added = made
    .filter(({ swaps }) => !swaps)
    .map(({ version }) =>
      firstRows(version, version.publishedFor ? expiresAt : expiry, job.parentId ?? source.file.id),
    );
  const replacement = made.find(({ swaps }) => swaps)?.version;
  const next = replacement && { ...replacement, version: source.file.latestVersion + 1, createdAt: new Date() };
  const statements: Statement[] = [
    ...insertAll(
      db,
      files,
      added.map((rows) => rows.file),
    ),
    ...insertAll(
      db,
      versions,
      added.map((rows) => rows.version),
    ),
    ...(next ? [db.insert(versions).values(next), ...pointAt(db, source.file, next)] : []),
  ];
  const listed = listOutputs(made).map(({ prefix, ...output }, index) => ({ ...output, ...ending.places?.[index] }));
  return { statements: [...statements, ...pageStatements(services, job, made, listed)], listed };
}

/** A file keeps its latest poster and preview for lists to show, and the assets of a publish become its publication. */
function pageStatements({ db }: Services, job: Job, made: Made, listed: JobOutput[]): Statement[] {
  const withRole = (role: JobOutput["role"]) => listed.find((output) => output.role === role);
  const pictures = { poster: withRole("poster") ?? withRole("thumbnail"), preview: withRole("preview") };
  const assets = made.filter(({ version }) => version.publishedFor);
  const { video, durationSeconds = 0 } = assets.find(({ output }) => output.role === "stream")?.output.info ?? {};
  const published = listed.filter((output) => assets.some(({ version }) => version.id === output.versionId));
  return [
    ...(pictures.poster || pictures.preview ? [db.update(files).set(pictures).where(eq(files.id, job.fileId))] : []),
    ...(video
      ? [publishStatement(db, job, newId(), published, { width: video.width, height: video.height, durationSeconds })]
      : []),
  ];
}

function unreachableStatement({ db }: Services, failed: Job, cause: Failure, now: Date): Statement {
  const message = `Not run, because job ${failed.id} failed ahead of it on the same file (${cause.error_code}). Retry it if it still applies.`;
  return db
    .update(jobs)
    .set({ status: "failed", error: { error_code: "PROC_002", message }, completedAt: now })
    .where(and(eq(jobs.fileId, failed.fileId), isActive));
}

function logTasks(job: Job, { tasks, attempts, error }: Ending): void {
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
 * Ends a job in one batch: its outputs, its swap, its status, what follows from a failure, and its events. Nothing is
 * written if the job was cancelled or ended meanwhile, which is what makes work that ran twice publish once.
 */
export async function finishJob(
  services: Services,
  job: Job,
  source: StoredFile,
  ending: Ending,
  known?: Made,
): Promise<void> {
  const { db, env } = services;
  const { error, tasks, warnings, attempts, startedAtMs, bytesRead, encoderSeconds } = ending;
  const made = known ?? (await versionsOf(services, job, source, ending));
  const { statements, listed } = outputStatements(services, job, source, ending, made);
  const video = made.find(({ output }) => output.transformed && output.type === "video");
  const score = video && !error && ending.versionIds ? newScore(job, ending, video.version) : null;
  const now = new Date();
  const result = {
    error,
    warnings,
    attempts,
    bytesRead,
    outputs: listed,
    taskStates: tasks,
    completedAt: now,
    ...(error ? { status: "failed" as const } : { status: "complete" as const, progress: 100, destination: null }),
    pieces: ending.pieces || null,
    inputVersion: source.version.version,
    inputBytes: source.version.sizeBytes,
    startedAt: new Date(startedAtMs),
    durationSeconds: (now.getTime() - startedAtMs) / 1000,
  };
  const published = await commitIf(db, and(jobExists(db, isClaimed(job)), stillPointsAt(db, source.file)), [
    ...statements,
    ...(score ? [db.insert(analyses).values(score)] : []),
    db.update(jobs).set(result).where(eq(jobs.id, job.id)),
    ...(error && !job.step ? [unreachableStatement(services, job, error, now)] : []),
    ...eventStatements(db, job, source.file.filename, now),
  ]);
  if (!published) return;
  logTasks(job, ending);
  await Promise.all([
    spend(env, job.accountId, { encoderSeconds }),
    afterEnding(services, job),
    // Publishing again may have made a public video private.
    made.some(({ version }) => version.publishedFor) && forgetCachedAssets(publicOrigin(services.config, job.origin)),
    score?.status === "pending" && wakeChain(env, score.id),
    sendEventsOf(env, db, job).catch((thrown) => logError("wake_failed", thrown)),
  ]);
}
