import { and, eq, isNull } from "drizzle-orm";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import type { MediaInfo } from "../../container/contract/media.ts";
import type { JobReport, ReportedOutput, TaskState } from "../../container/contract/protocol.ts";
import { commitIf, insertAll, newId, type Statement } from "../db/database.ts";
import { files, type Job, type JobOutput, jobs, type Version, versions } from "../db/schema.ts";
import { pointAt, stillPointsAt } from "../files/manage.ts";
import { withEnding } from "../files/names.ts";
import { firstRows, type NewVersion, type StoredFile } from "../files/records.ts";
import { log } from "../log.ts";
import type { Services } from "../services.ts";
import { isActive, isClaimed, jobExists } from "./queue.ts";

/** Where an attempt's outputs are stored. No other attempt ever writes there. */
export const attemptPrefix = (token: string) => `${token}/`;
export const outputPrefix = (token: string, folder: string) => `${attemptPrefix(token)}${folder}/`;

/** How a job's last attempt went. `token` is null when no encoder's result is being taken. */
export type Ending = Omit<JobReport, "outcome"> & { token: string | null; attempts: number; startedAt: Date };

export async function recordProbe({ db }: Services, version: Version, result: MediaInfo | Failure): Promise<void> {
  const found =
    "error_code" in result ? { error: result } : { info: result, mimeType: mimeTypeOf(result.format, result.kind) };
  await db
    .update(versions)
    .set(found)
    .where(and(eq(versions.id, version.id), isNull(versions.info)));
}

/** The ending of a job that got no report: the task that was in hand fails, and nothing is kept. */
export function failedWith(error: Failure, job: Job, lastStates: TaskState[] | undefined) {
  const failedAt = Math.max(0, lastStates?.findIndex((state) => state.status !== "complete") ?? 0);
  const tasks = job.tasks.map((_, task): TaskState => {
    if (task === failedAt) return { status: "failed", durationSeconds: null };
    return (task < failedAt && lastStates?.[task]) || { status: "unreachable", durationSeconds: null };
  });
  return { error, tasks, outputs: [], warnings: [], bytesRead: 0, token: null };
}

async function versionOf(
  { bucket }: Services,
  job: Job,
  source: StoredFile,
  token: string,
  output: ReportedOutput,
  swaps: boolean,
) {
  const prefix = outputPrefix(token, output.folder);
  // The encoder is not taken at its word for what is stored.
  const object = await bucket.head(prefix + output.entry);
  if (!object) throw new KerfError("PROC_008", "The encoder reported a result that it had not stored.");
  const isCompressed = output.transformed && !swaps && job.tasks.some(({ operation }) => operation.type === "compress");
  return {
    id: newId(),
    accountId: job.accountId,
    fileId: swaps ? source.file.id : newId(),
    filename: withEnding(source.file.filename, `${isCompressed ? "_compressed" : ""}${output.nameSuffix}`),
    prefix,
    entry: output.entry,
    isFolder: output.type === "storyboard",
    sizeBytes: object.size,
    mimeType: mimeTypeOf(output.info.format, output.info.kind),
    info: output.info,
    jobId: job.id,
    createdAt: new Date(),
  } satisfies NewVersion;
}

async function outputStatements(services: Services, job: Job, source: StoredFile, { token, outputs, error }: Ending) {
  const { db } = services;
  // A job that failed part-way leaves its file as it was. What its earlier steps made is kept beside it.
  const swapped = job.mode === "replace" && !error ? outputs.find((output) => output.transformed) : undefined;
  const made = await Promise.all(
    outputs.map(async (output) => ({
      output,
      version: await versionOf(services, job, source, token ?? "", output, output === swapped),
    })),
  );
  const added = made
    .filter(({ output }) => output !== swapped)
    .map(({ version }) => firstRows(version, source.file.id));
  const replacement = made.find(({ output }) => output === swapped)?.version;
  const next = replacement && { ...replacement, version: source.file.latestVersion + 1 };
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
  const listed = made.map(({ output, version }): JobOutput => {
    const { fileId, filename, mimeType, sizeBytes, entry, isFolder } = version;
    const codec = (output.info.video ?? output.info.audio)?.codec ?? null;
    return {
      type: output.type,
      method: output.method,
      versionId: version.id,
      fileId,
      filename,
      mimeType,
      sizeBytes,
      entry,
      isFolder,
      codec,
    };
  });
  return { statements, listed };
}

function unreachableStatement({ db }: Services, failed: Job, cause: Failure, now: Date): Statement {
  const message = `Not run, because job ${failed.id} failed ahead of it on the same file (${cause.error_code}). Retry it if it still applies.`;
  return db
    .update(jobs)
    .set({ status: "failed", error: { error_code: "PROC_002", message }, completedAt: now })
    .where(and(eq(jobs.fileId, failed.fileId), isActive));
}

/**
 * Ends a job in one batch: its outputs, its swap, its status and what follows from a failure. Nothing is written if
 * the job was cancelled or ended meanwhile, which is what makes work that ran twice publish once.
 */
export async function finishJob(services: Services, job: Job, source: StoredFile, ending: Ending): Promise<void> {
  const { db } = services;
  const { error, tasks, warnings, attempts, startedAt, bytesRead } = ending;
  const { statements, listed } = await outputStatements(services, job, source, ending);
  const now = new Date();
  const result = {
    ...{ error, warnings, attempts, startedAt, bytesRead, outputs: listed, taskStates: tasks, completedAt: now },
    status: error ? ("failed" as const) : ("complete" as const),
    progress: error ? job.progress : 100,
    inputBytes: source.version.sizeBytes,
    durationSeconds: (now.getTime() - startedAt.getTime()) / 1000,
  };
  const published = await commitIf(db, and(jobExists(db, isClaimed(job)), stillPointsAt(db, source.file)), [
    ...statements,
    db.update(jobs).set(result).where(eq(jobs.id, job.id)),
    ...(error ? [unreachableStatement(services, job, error, now)] : []),
  ]);
  if (!published) return;
  for (const [index, { id, operation }] of job.tasks.entries()) {
    log("task", {
      ...{
        task_id: id,
        job_id: job.id,
        file_id: job.fileId,
        account_id: job.accountId,
        type: operation.type,
        attempts,
      },
      status: tasks[index]?.status,
      duration_seconds: tasks[index]?.durationSeconds,
      error_code: tasks[index]?.status === "failed" ? error?.error_code : undefined,
    });
  }
}
