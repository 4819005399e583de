import { and, eq, inArray, not } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { shapeOf } from "../../container/contract/media.ts";
import { checkChain, inputsOf, type Operation } from "../../container/contract/operations/index.ts";
import type { Caller } from "../accounts/authenticate.ts";
import { checkBandwidth } from "../accounts/quota.ts";
import { accountExists } from "../accounts/scope.ts";
import { seal } from "../accounts/sealing.ts";
import { commitIf, type Database, isOneOf, newId, type Statement } from "../db/database.ts";
import { files, type Job, jobs, versions } from "../db/schema.ts";
import { importStatements } from "../files/add.ts";
import { fileExists, fileNotFound, findFiles, type StoredFile } from "../files/records.ts";
import type { Services } from "../services.ts";
import { checkDestination, type Destination } from "../transfers/export.ts";
import { checkOrigin, type Origin } from "../transfers/import.ts";
import { checkReceiver } from "../webhooks/registry.ts";
import { afterEnding, releaseFile } from "./pacing.ts";
import {
  backOfQueue,
  cancelStatement,
  chainOf,
  DATABASE_NOW,
  findJob,
  getJob,
  isActive,
  jobExists,
  settleChain,
  wakeChain,
} from "./queue.ts";
import { fetchUrlInputs } from "./url-inputs.ts";

export type JobRequest = Pick<Job, "id" | "mode" | "metadata" | "origin" | "webhookUrl" | "profile"> & {
  input: { fileId: string } | Origin;
  operations: Operation[];
  destination: Destination | null;
};

const FRESH = {
  status: "queued",
  skipped: false,
  held: false,
  taskStates: null,
  progress: 0,
  attempts: 0,
  error: null,
  livePrefix: null,
  inputVersion: null,
  inputBytes: null,
  bytesRead: null,
  durationSeconds: null,
  startedAt: null,
  completedAt: null,
} satisfies Partial<Job>;

/** A fetch that failed, or a probe that did through no fault of the file, is tried again when the file is next wanted. */
export const isPassingFault = ({ version: { error, origin } }: StoredFile) =>
  error !== null && (origin !== null || error.error_code.startsWith("PROC"));

/** Refuses what is sure to fail, and gives the statements that must go with queueing. `fileId` is null for a new file. */
export async function admit(
  db: Database,
  accountId: string,
  fileId: string | null,
  operations: Operation[],
): Promise<Statement[]> {
  const ids = [...(fileId ? [fileId] : []), ...inputsOf(operations)];
  const [found, [ahead]] = await Promise.all([
    findFiles(db, accountId, ids),
    db
      .select({ id: jobs.id })
      .from(jobs)
      .where(and(isOneOf(jobs.fileId, ids), isActive))
      .limit(1),
  ]);
  for (const id of ids) {
    const stored = found.find(({ file }) => file.id === id);
    if (!stored) throw fileNotFound(id);
    const { error, origin } = stored.version;
    if (origin && id !== fileId) throw new KerfError("PROC_002", `File ${id} has not been fetched yet.`);
    if (!error || isPassingFault(stored)) continue;
    throw new KerfError(error.error_code, id === fileId ? error.message : `File ${id}: ${error.message}`);
  }

  // A job ahead may change the media, so only a known file with an empty queue can be judged now.
  const shapes = new Map(
    found.flatMap(({ file, version }) => (version.info ? [[file.id, shapeOf(version.info)] as const] : [])),
  );
  const shape = shapes.get(fileId ?? "");
  if (shape && shapes.size === found.length && !ahead) checkChain(operations, shape, (id) => shapes.get(id) ?? shape);
  const again = found.find((stored) => stored.file.id === fileId && isPassingFault(stored));
  return again ? [db.update(versions).set({ error: null }).where(eq(versions.id, again.version.id))] : [];
}

async function checkAddresses(
  { config, env }: Services,
  caller: Caller,
  { input, destination, webhookUrl }: JobRequest,
): Promise<void> {
  if (!("fileId" in input)) checkOrigin(config, "url" in input ? "input_url" : "input_storage", input);
  if (destination) checkDestination(config, destination);
  if (webhookUrl !== null) checkReceiver(config, "webhook_url", webhookUrl);
  if (destination || !("fileId" in input)) await checkBandwidth(env, caller.accountId, caller.limits);
}

/** Queues a job. If one with the request's id exists, because the request is a repeat, gives that one. */
export async function submitJob(services: Services, caller: Caller, request: JobRequest): Promise<Job> {
  const { db, env, config } = services;
  const { accountId } = caller;
  const { input, operations: asked, destination, ...settings } = request;
  const earlier = await findJob(db, accountId, request.id);
  if (earlier) return earlier;

  await checkAddresses(services, caller, request);
  const isStored = "fileId" in input;
  const fileId = isStored ? input.fileId : newId();
  const statements = await admit(db, accountId, isStored ? fileId : null, asked);
  const operations = await fetchUrlInputs(services, accountId, asked);
  const insert = db.insert(jobs).values({
    ...{ ...FRESH, ...settings, accountId, fileId, outputs: [], warnings: [] },
    tasks: operations.map((operation) => ({ id: newId(), operation })),
    destination: destination && (await seal(config, accountId, destination)),
    position: backOfQueue(fileId),
    createdAt: DATABASE_NOW,
  });
  const condition = and(
    not(jobExists(db, eq(jobs.id, request.id))),
    isStored ? fileExists(db, eq(files.id, fileId)) : accountExists(db, accountId),
  );
  const newFile = isStored ? [] : await importStatements(services, { id: fileId, accountId }, input);
  await commitIf(db, condition, [...newFile, ...statements, releaseFile(db, fileId), insert]);
  const job = await findJob(db, accountId, request.id);
  if (!job) throw fileNotFound(fileId);
  await wakeChain(env, job.fileId);
  return job;
}

export async function cancelJob(services: Services, job: Job): Promise<Job> {
  const { db, env } = services;
  await cancelStatement(db, eq(jobs.id, job.id));
  const after = await getJob(db, job.accountId, job.id);
  if (after.status !== "cancelled") {
    throw new KerfError("PROC_002", `The job has already ended as ${after.status}, so there is nothing to cancel.`);
  }
  await settleChain(env, chainOf(job));
  await afterEnding(services, job);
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
  const condition = and(jobExists(db, isRetryable), fileExists(db, eq(files.id, job.fileId)));
  if (!(await commitIf(db, condition, [...statements, releaseFile(db, job.fileId), requeue]))) throw notRetryable;
  const after = await getJob(db, job.accountId, job.id);
  await wakeChain(env, job.fileId);
  return after;
}
