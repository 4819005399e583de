import { and, eq, inArray, not } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import type { Operation } from "../../container/contract/operations/index.ts";
import { checkBandwidth } from "../accounts/quota.ts";
import { accountExists, type Caller } from "../accounts/scope.ts";
import { seal } from "../accounts/sealing.ts";
import { commitAndRead, commitIf, type Database, newId, type Statement } from "../db/database.ts";
import { jobExists } from "../db/job-status.ts";
import { revisions } from "../db/publishing.ts";
import { files, type Job, jobs } from "../db/schema.ts";
import { fileExists, fileNotFound } from "../files/records.ts";
import type { Services } from "../platform/services.ts";
import { acceptStreams } from "../publishing/accept.ts";
import { dropAbandoned } from "../publishing/drop.ts";
import { fileChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import type { Destination, Origin } from "../schemas/storage.ts";
import { checkRoom } from "../storage/disk.ts";
import { checkDestination } from "../transfers/export.ts";
import { checkOrigin } from "../transfers/import.ts";
import { importStatements } from "../transfers/pending-file.ts";
import { checkRequestedSize } from "../transfers/put-limit.ts";
import { withWritingCredentials } from "../transfers/stored-buckets.ts";
import { checkReceiver } from "../webhooks/registry.ts";
import { admit } from "./admit.ts";
import { blankFileStatements, checkNeedsNoSource } from "./blank-file.ts";
import { stopJob } from "./cancel.ts";
import { releaseFile } from "./held-jobs.ts";
import { backOfQueue, DATABASE_NOW, findJob, getJob } from "./queue.ts";
import { fetchUrlInputs } from "./url-inputs.ts";

export type JobRequest = Pick<Job, "id" | "mode" | "parentId" | "metadata" | "origin" | "webhookUrl" | "profile"> & {
  /** Null for a timeline that needs no source. */
  input: { fileId: string } | Origin | null;
  operations: Operation[];
  destination: Destination | null;
};

const NOT_STARTED = {
  status: "queued",
  skipped: false,
  held: false,
  awaitsInputs: false,
  taskStates: null,
  progress: 0,
  attempts: 0,
  error: null,
  liveStream: null,
  inputVersion: null,
  inputBytes: null,
  bytesRead: null,
  pieces: null,
  durationSeconds: null,
  startedAt: null,
  completedAt: null,
} satisfies Partial<Job>;

export async function checkAddresses(
  { config, env }: Services,
  caller: Caller,
  { input, destination, webhookUrl }: Pick<JobRequest, "input" | "destination" | "webhookUrl">,
): Promise<void> {
  const isFetched = input !== null && !("fileId" in input);
  if (isFetched) checkOrigin(config, "url" in input ? "input_url" : "input_storage", input);
  if (destination) checkDestination(config, destination);
  if (webhookUrl !== null) checkReceiver(config, "webhook_url", webhookUrl);
  if (destination || isFetched) await checkBandwidth(env, caller.accountId, caller.limits);
}

export const tasksOf = (operations: Operation[]) => operations.map((operation) => ({ id: newId(), operation }));

export async function sealDestination(services: Services, accountId: string, destination: Destination | null) {
  return (
    destination && seal(services.config, accountId, await withWritingCredentials(services, accountId, destination))
  );
}

type Settings = Pick<Job, "id" | "accountId" | "fileId" | "mode" | "metadata" | "origin"> & Partial<Job>;

/** Adds a job to the back of its file's queue. */
export function queueStatement(db: Database, settings: Settings, operations: Operation[]): Statement {
  const row = { ...NOT_STARTED, ...settings, outputs: [], warnings: [], tasks: tasksOf(operations) };
  return db.insert(jobs).values({ ...row, position: backOfQueue(settings.fileId), createdAt: DATABASE_NOW });
}

/**
 * Queues a job, together with any `following` jobs on the same file, in one write. A repeated request returns the job
 * that the first one created.
 */
export async function submitJob(
  services: Services,
  caller: Caller & { mayBeRepeat: boolean },
  request: JobRequest,
  following: Omit<JobRequest, "input">[] = [],
): Promise<Job> {
  const { db, env } = services;
  const { accountId } = caller;
  const { input, ...first } = request;
  const earlier = caller.mayBeRepeat && (await findJob(db, accountId, request.id));
  if (earlier) return earlier;

  if (!input) checkNeedsNoSource(first);
  await checkRoom(services);
  const all = [first, ...following];
  for (const one of all) await checkAddresses(services, caller, { ...one, input });
  const isStored = input !== null && "fileId" in input;
  const fileId = isStored ? input.fileId : newId();
  const statements = await admit(services, accountId, isStored ? fileId : null, all, (version) => {
    if (first.destination) checkRequestedSize(services.config, first.destination, first.operations, version.info);
  });
  const inserts: Statement[] = [];
  for (const { operations, destination, ...settings } of await fetchUrlInputs(services, accountId, all)) {
    const row = {
      ...settings,
      accountId,
      fileId,
      destination: await sealDestination(services, accountId, destination),
    };
    inserts.push(queueStatement(db, row, operations), ...acceptStreams(db, eq(jobs.id, row.id), operations));
  }
  const condition = and(
    not(jobExists(db, eq(jobs.id, request.id))),
    isStored ? fileExists(db, eq(files.id, fileId)) : accountExists(db, accountId),
  );
  const file = { id: fileId, accountId };
  const newFile = !input
    ? blankFileStatements(services, file, first)
    : "fileId" in input
      ? []
      : await importStatements(services, file, input);
  const writes = [...newFile, ...statements, releaseFile(db, fileId), ...inserts];
  const written = await commitAndRead(db, condition, writes, [db.select().from(jobs).where(eq(jobs.id, request.id))]);
  const job = written ? written[0][0] : await findJob(db, accountId, request.id);
  if (!job) throw fileNotFound(fileId);
  await wakeChain(env, fileChain(job.fileId));
  return job;
}

export async function cancelJob(services: Services, job: Job): Promise<Job> {
  await stopJob(services, job);
  const after = await getJob(services.db, job.accountId, job.id);
  if (after.status !== "cancelled") {
    throw new KerfError("PROC_002", `The job has already ended as ${after.status}, so there is nothing to cancel.`);
  }
  return after;
}

/** Queues a failed or cancelled job again under the same id, behind whatever is queued on its file. */
export async function retryJob(services: Services, job: Job): Promise<Job> {
  const { db, env } = services;
  const notRetryable = new KerfError(
    "PROC_002",
    "Only a failed or cancelled job can be retried, and this one is neither.",
  );
  if (job.status !== "failed" && job.status !== "cancelled") throw notRetryable;
  const operations = job.tasks.map((task) => task.operation);
  const statements = await admit(services, job.accountId, job.fileId, [{ mode: job.mode, parentId: null, operations }]);
  const isRetryable = and(eq(jobs.id, job.id), inArray(jobs.status, ["failed", "cancelled"]));
  const requeue = db
    .update(jobs)
    .set({ ...NOT_STARTED, outputs: [], warnings: [], position: backOfQueue(job.fileId) })
    .where(isRetryable);
  const condition = and(jobExists(db, isRetryable), fileExists(db, eq(files.id, job.fileId)));
  const writes = [
    ...dropAbandoned(db, eq(revisions.fileId, job.fileId)),
    ...[...statements, releaseFile(db, job.fileId), requeue],
    ...acceptStreams(db, eq(jobs.id, job.id), operations),
  ];
  if (!(await commitIf(db, condition, writes))) throw notRetryable;
  const after = await getJob(db, job.accountId, job.id);
  await wakeChain(env, fileChain(job.fileId));
  return after;
}
