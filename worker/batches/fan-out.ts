import { and, eq, notExists } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { accountExists, type Caller } from "../accounts/scope.ts";
import { commitIf, newId } from "../db/database.ts";
import { type Batch, batches, type Job } from "../db/schema.ts";
import { findFiles, type StoredFile } from "../files/records.ts";
import { releaseFile } from "../jobs/held-jobs.ts";
import { checkAddresses, type JobRequest, sealDestination, tasksOf } from "../jobs/submit.ts";
import { fetchUrlInputs } from "../jobs/url-inputs.ts";
import { waitForJob } from "../jobs/watch.ts";
import type { Services } from "../platform/services.ts";
import { fileChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import type { Origin } from "../schemas/storage.ts";
import { importStatements } from "../transfers/pending-file.ts";
import { findBatch, jobsOfBatch } from "./batches.ts";
import { insertJobs, type NewJob } from "./insert-jobs.ts";

// A fan-out is a batch that fetches one file and runs jobs on it side by side, each with a destination of its own.

export type Branch = Pick<JobRequest, "operations" | "destination" | "metadata"> & {
  name: string;
  condition: string | null;
};
export type FanOutRequest = Pick<Batch, "id" | "dialect" | "receiver"> & {
  origin: string;
  input: Origin;
  branches: Branch[];
};
/** `source` is undefined once the file has been deleted. */
export type FanOut = { batch: Batch; jobs: Job[]; source: StoredFile | undefined };

/** Queues a fan-out. A repeated request adds nothing. */
export async function submitFanOut(services: Services, caller: Caller, request: FanOutRequest): Promise<void> {
  const { db, env } = services;
  const { accountId } = caller;
  const { id, dialect, receiver, origin, input } = request;
  if (await findBatch(db, accountId, id)) return;
  for (const { destination } of request.branches)
    await checkAddresses(services, caller, { input, destination, webhookUrl: receiver?.url ?? null });

  const fileId = newId();
  const rows: NewJob[] = [];
  for (const { name, condition, operations, destination, metadata } of await fetchUrlInputs(
    services,
    accountId,
    request.branches,
  )) {
    rows.push({
      // A single job gets its batch's id, so that the same id works in the routes for jobs and for batches.
      id: request.branches.length === 1 ? id : newId(),
      fileId,
      profile: null,
      status: "queued",
      skipped: false,
      metadata,
      tasks: tasksOf(operations),
      step: { name, condition, after: [] },
      destination: await sealDestination(services, accountId, destination),
    });
  }
  const webhookUrl = receiver?.everyEvent ? receiver.url : null;
  const isNew = notExists(db.select({ id: batches.id }).from(batches).where(eq(batches.id, id)));
  await commitIf(db, and(isNew, accountExists(db, accountId)), [
    ...(await importStatements(services, { id: fileId, accountId }, input)),
    db
      .insert(batches)
      .values({ id, accountId, fileId, dialect, receiver, owesEvent: receiver !== null, createdAt: new Date() }),
    ...insertJobs(db, { accountId, batchId: id, mode: "new", parentId: null, metadata: {}, origin, webhookUrl }, rows),
    releaseFile(db, fileId),
  ]);
  await wakeChain(env, fileChain(fileId));
}

/** Reads a fan-out's file and jobs, with live progress for the jobs that are running. */
export async function readFanOut(services: Services, batch: Batch): Promise<FanOut> {
  const { db } = services;
  const [stored, [source]] = await Promise.all([
    jobsOfBatch(db, batch),
    findFiles(db, batch.accountId, [batch.fileId ?? ""]),
  ]);
  return { batch, source, jobs: await Promise.all(stored.map((job) => waitForJob(services, job, 0))) };
}

export async function getFanOut(services: Services, accountId: string, dialect: string, id: string): Promise<FanOut> {
  const batch = await findBatch(services.db, accountId, id);
  if (batch?.dialect !== dialect) throw new KerfError("VIDEO_002", `There is no job with the id ${id}.`);
  return readFanOut(services, batch);
}
