import { and, eq, exists, inArray, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { shapeOf } from "../../container/contract/media.ts";
import { checkChain, inputsOf, type Operation } from "../../container/contract/operations/index.ts";
import { commitIf, type Database, isOneOf, newId, type Statement } from "../db/database.ts";
import { files, type Job, jobs, versions } from "../db/schema.ts";
import { fileNotFound, findFiles, type StoredFile } from "../files/records.ts";
import type { Services } from "../services.ts";
import { backOfQueue, cancelStatement, getJob, isActive, jobExists, settleChain, wakeChain } from "./queue.ts";

export type JobRequest = Pick<Job, "fileId" | "mode" | "metadata"> & { operations: Operation[] };

const FRESH = {
  status: "queued",
  taskStates: null,
  progress: 0,
  attempts: 0,
  error: null,
  inputBytes: null,
  bytesRead: null,
  durationSeconds: null,
  startedAt: null,
  completedAt: null,
} satisfies Partial<Job>;

/** D1's clock, read as the row is written, so that the times of a file's jobs are in the order of its queue. */
const DATABASE_NOW = sql`cast(unixepoch('subsec') * 1000 as integer)`;

/** A probe that failed through no fault of the file is tried again when the file is next wanted. */
const isPassingFault = ({ version }: StoredFile) => version.error?.error_code.startsWith("PROC") ?? false;

/** Refuses what is sure to fail. Gives the statements that must go with queueing the job. */
async function admit(db: Database, accountId: string, fileId: string, operations: Operation[]): Promise<Statement[]> {
  const ids = [fileId, ...inputsOf(operations)];
  const [found, [ahead]] = await Promise.all([
    findFiles(db, accountId, ids),
    db
      .select({ id: jobs.id })
      .from(jobs)
      .where(and(isOneOf(jobs.fileId, ids), isActive))
      .limit(1),
  ]);
  const storedFile = (id: string) => {
    const stored = found.find(({ file }) => file.id === id);
    if (!stored) throw fileNotFound(id);
    return stored;
  };
  const source = storedFile(fileId);
  for (const id of ids) {
    const { error } = storedFile(id).version;
    if (!error || isPassingFault(storedFile(id))) continue;
    throw new KerfError(error.error_code, id === fileId ? error.message : `File ${id}: ${error.message}`);
  }

  // A job ahead may change the media, so only a known file with an empty queue can be judged now.
  const shapes = new Map(
    found.flatMap(({ file, version }) => (version.info ? [[file.id, shapeOf(version.info)] as const] : [])),
  );
  const shape = shapes.get(fileId);
  if (shape && shapes.size === found.length && !ahead) checkChain(operations, shape, (id) => shapes.get(id) ?? shape);
  return isPassingFault(source)
    ? [db.update(versions).set({ error: null }).where(eq(versions.id, source.version.id))]
    : [];
}

const fileExists = (db: Database, id: string) =>
  exists(db.select({ id: files.id }).from(files).where(eq(files.id, id)));

export async function submitJob({ db, env }: Services, accountId: string, request: JobRequest): Promise<Job> {
  const { operations, ...settings } = request;
  const { fileId } = request;
  const id = newId();
  const statements = await admit(db, accountId, fileId, operations);
  const insert = db.insert(jobs).values({
    ...{ ...FRESH, ...settings, id, accountId, outputs: [], warnings: [] },
    tasks: operations.map((operation) => ({ id: newId(), operation })),
    position: backOfQueue(fileId),
    createdAt: DATABASE_NOW,
  });
  if (!(await commitIf(db, fileExists(db, fileId), [...statements, insert]))) throw fileNotFound(fileId);
  const job = await getJob(db, accountId, id);
  await wakeChain(env, fileId);
  return job;
}

export async function cancelJob({ db, env }: Services, job: Job): Promise<Job> {
  await cancelStatement(db, eq(jobs.id, job.id));
  const after = await getJob(db, job.accountId, job.id);
  if (after.status !== "cancelled") {
    throw new KerfError("PROC_002", `The job has already ended as ${after.status}, so there is nothing to cancel.`);
  }
  await settleChain(env, job.fileId);
  return after;
}

/** Queues a failed or cancelled job again under the same id, behind whatever is queued on its file. */
export async function retryJob({ db, env }: Services, job: Job): Promise<Job> {
  const notRetryable = new KerfError(
    "PROC_002",
    "Only a failed or cancelled job can be retried, and this one is neither.",
  );
  if (job.status !== "failed" && job.status !== "cancelled") throw notRetryable;
  const statements = await admit(
    db,
    job.accountId,
    job.fileId,
    job.tasks.map((task) => task.operation),
  );
  const isRetryable = and(eq(jobs.id, job.id), inArray(jobs.status, ["failed", "cancelled"]));
  const requeue = db
    .update(jobs)
    .set({ ...FRESH, outputs: [], warnings: [], position: backOfQueue(job.fileId) })
    .where(isRetryable);
  const condition = and(jobExists(db, isRetryable), fileExists(db, job.fileId));
  if (!(await commitIf(db, condition, [...statements, requeue]))) throw notRetryable;
  const after = await getJob(db, job.accountId, job.id);
  await wakeChain(env, job.fileId);
  return after;
}
