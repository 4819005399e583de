import { and, asc, desc, eq, notExists, sql } from "drizzle-orm";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { commitIf, type Database, isOneOf, newId } from "../db/database.ts";
import { isActive } from "../db/job-status.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import { type Batch, batches, files, jobs, versions } from "../db/schema.ts";
import { getFiles, type StoredFile } from "../files/records.ts";
import { admit, hasTransientError } from "../jobs/admit.ts";
import { cancelJobs } from "../jobs/cancel.ts";
import { releaseBatch } from "../jobs/held-jobs.ts";
import { SKIPPED } from "../jobs/queue.ts";
import { type JobRequest, tasksOf } from "../jobs/submit.ts";
import { fetchUrlInputs } from "../jobs/url-inputs.ts";
import { waitForJob } from "../jobs/watch.ts";
import type { Services } from "../platform/services.ts";
import type { PlannedJob } from "../profiles/use.ts";
import { chainOf, fileChain, uniqueChains } from "../scheduler/address.ts";
import { reconcileChain, wakeChain } from "../scheduler/client.ts";
import { announceEnding } from "../webhooks/batch-events.ts";
import { checkReceiver } from "../webhooks/registry.ts";
import { insertJobs, type NewJob } from "./insert-jobs.ts";
import { failsCondition } from "./step-work.ts";

/** Enough to run 1,000 files through the largest built-in workflow. */
const MAX_JOBS = 4000;
const MAX_OPERATIONS_BYTES = 16 * MIB;
/** Keeps a waiting request under the platform's limit of 1,000 D1 queries. */
const MAX_WAITS = 25;

export type BatchRequest = Pick<JobRequest, "mode" | "parentId" | "metadata" | "origin" | "webhookUrl"> &
  Pick<Batch, "id" | "accountId" | "profile" | "workflow"> & { fileIds: string[]; plans: PlannedJob[] };

export async function findBatch(db: Database, accountId: string, id: string): Promise<Batch | undefined> {
  const [batch] = await db
    .select()
    .from(batches)
    .where(and(eq(batches.id, id), eq(batches.accountId, accountId)));
  return batch;
}

export async function getBatch(db: Database, accountId: string, id: string): Promise<Batch> {
  const batch = await findBatch(db, accountId, id);
  if (!batch) throw new KerfError("VIDEO_002", `There is no batch with the id ${id}.`);
  return batch;
}

export function listBatches(db: Database, accountId: string, page: PageRequest) {
  const where = and(eq(batches.accountId, accountId), olderThan(batches.seq, page));
  return readPage(db.select().from(batches).where(where), batches.seq, page, (batch) => batch.seq);
}

function jobsFor({ file, version }: StoredFile, plans: PlannedJob[], isWorkflow: boolean, isBusy: boolean): NewJob[] {
  const ids = new Map(plans.map(({ name }) => [name, newId()]));
  return plans.map(({ name, profile, operations, if: condition, after }) => ({
    id: ids.get(name) ?? "",
    fileId: file.id,
    profile,
    tasks: tasksOf(operations),
    step: isWorkflow ? { name, condition, after: after.flatMap((other) => ids.get(other) ?? []) } : null,
    // A job that is already queued may change the file, so in that case the condition is checked later.
    ...(!isBusy && failsCondition(condition, version) ? SKIPPED : { status: "queued", skipped: false }),
  }));
}

function checkSize({ fileIds, plans, metadata }: BatchRequest): void {
  const bytes = fileIds.length * sumOf(plans, (plan) => JSON.stringify([plan, metadata]).length);
  if (fileIds.length * plans.length <= MAX_JOBS && bytes <= MAX_OPERATIONS_BYTES) return;
  throw fieldError(
    "VIDEO_007",
    "file_ids",
    `a batch may have ${MAX_JOBS} jobs, and 16 MiB of operations and metadata in all. Split it.`,
  );
}

/**
 * Queues the same work on many files, in one write. If the work cannot apply to a file, only that file's job fails. A
 * repeated request returns the batch that the first one created.
 */
export async function submitBatch(services: Services, request: BatchRequest): Promise<Batch> {
  const { db, config } = services;
  const { id, accountId, profile, workflow, fileIds } = request;
  const earlier = await findBatch(db, accountId, id);
  if (earlier) return earlier;
  checkSize(request);
  if (request.webhookUrl !== null) checkReceiver(config, "webhook_url", request.webhookUrl);
  const sources = await getFiles(db, accountId, fileIds);
  const { mode, parentId } = request;
  const admitted = await admit(
    services,
    accountId,
    null,
    request.plans.map(({ operations }) => ({ operations, mode, parentId })),
  );
  const plans = await fetchUrlInputs(services, accountId, request.plans);

  const busy = await db
    .selectDistinct({ id: jobs.fileId })
    .from(jobs)
    .where(and(isOneOf(jobs.fileId, fileIds), isActive));
  const busyIds = new Set(busy.map((file) => file.id));
  const rows = sources.flatMap((source) => jobsFor(source, plans, workflow !== null, busyIds.has(source.file.id)));
  const isNew = notExists(db.select({ id: batches.id }).from(batches).where(eq(batches.id, id)));
  const allExist = sql`${db.$count(files, isOneOf(files.id, fileIds))} = ${fileIds.length}`;
  const again = sources.filter(hasTransientError).map(({ version }) => version.id);
  await commitIf(db, and(isNew, allExist), [
    db.insert(batches).values({ id, accountId, profile, workflow, createdAt: new Date() }),
    db.update(versions).set({ error: null }).where(isOneOf(versions.id, again)),
    ...admitted,
    ...insertJobs(db, { ...request, batchId: id }, rows),
  ]);
  const batch = await findBatch(db, accountId, id);
  if (!batch) throw new KerfError("VIDEO_002", "One of the files was deleted just now. Nothing was queued.");
  await releaseBatch(services, id);
  return batch;
}

export const jobsOfBatch = (db: Database, { id }: Batch) =>
  db.select().from(jobs).where(eq(jobs.batchId, id)).orderBy(asc(jobs.seq));

/** Cancels the jobs of a batch that have not ended yet. */
export async function cancelBatch(services: Services, batch: Batch): Promise<void> {
  const { db, env } = services;
  const where = and(eq(jobs.batchId, batch.id), isActive);
  const active = await db
    .select({ id: jobs.id, fileId: jobs.fileId, step: jobs.step, held: jobs.held, origin: jobs.origin })
    .from(jobs)
    .where(where);
  const [first] = active;
  if (!first) return;
  await cancelJobs(services, { ...batch, origin: first.origin }, eq(jobs.batchId, batch.id), [
    db.update(batches).set({ cancelledAt: new Date() }).where(eq(batches.id, batch.id)),
  ]);
  const begun = active.filter(({ held }) => !held);
  await Promise.all(uniqueChains(begun.map(chainOf)).map((address) => reconcileChain(env, address)));
  // Jobs of other batches may have been waiting behind these.
  const behind = and(
    isOneOf(
      jobs.fileId,
      active.map(({ fileId }) => fileId),
    ),
    isActive,
    eq(jobs.held, false),
  );
  const waiting = await db.selectDistinct({ fileId: jobs.fileId }).from(jobs).where(behind);
  await Promise.all(waiting.map(({ fileId }) => wakeChain(env, fileChain(fileId))));
  if (batch.owesEvent) await announceEnding(services, batch.id);
}

/** Waits on the job that is likely to end last, and then on any that are left. */
export async function waitForBatch(services: Services, { id }: Batch, seconds: number): Promise<void> {
  const deadlineMs = Date.now() + seconds * 1000;
  for (let waits = 0; waits < MAX_WAITS && Date.now() < deadlineMs; waits++) {
    const [last] = await services.db
      .select()
      .from(jobs)
      .where(and(eq(jobs.batchId, id), isActive))
      .orderBy(desc(jobs.seq))
      .limit(1);
    if (!last) return;
    await waitForJob(services, last, (deadlineMs - Date.now()) / 1000);
  }
}
