import { count, max, sum } from "drizzle-orm";
import { sumOf } from "../../container/contract/numbers.ts";
import { type Database, isOneOf } from "../db/database.ts";
import { type Batch, jobs } from "../db/schema.ts";
import { jobPresenter } from "../jobs/present.ts";
import type { Services } from "../platform/services.ts";
import type { BatchSummary, PresentedBatch } from "../schemas/batch.ts";
import { jobsOfBatch } from "./batches.ts";

/** A group of a batch's jobs that have the same status. `progress` is the sum of their percentages. */
type Tally = Pick<typeof jobs.$inferSelect, "status" | "skipped" | "completedAt"> & { count: number; progress: number };

function statusOf(counts: BatchSummary["counts"], isCancelled: boolean): BatchSummary["status"] {
  if (counts.queued + counts.processing > 0)
    return counts.processing + counts.complete + counts.failed > 0 ? "processing" : "queued";
  if (counts.cancelled > 0 && (isCancelled || counts.complete + counts.failed === 0)) return "cancelled";
  return counts.failed > 0 && counts.complete === 0 ? "failed" : "complete";
}

function summarise({ id, profile, workflow, createdAt, cancelledAt }: Batch, tallies: Tally[]): BatchSummary {
  const counts = { queued: 0, processing: 0, complete: 0, failed: 0, cancelled: 0, skipped: 0 };
  for (const { status, skipped, count } of tallies) counts[skipped ? "skipped" : status] += count;
  const [active, ended] = [counts.queued + counts.processing, counts.complete + counts.failed + counts.cancelled];
  const underWay = sumOf(tallies, ({ status, progress }) => (status === "processing" ? progress : 0));
  const endedMs = tallies.reduce((latest, { completedAt }) => Math.max(latest, completedAt?.getTime() ?? 0), 0);
  return {
    id,
    status: statusOf(counts, cancelledAt !== null),
    counts,
    profile,
    workflow,
    progress: active === 0 ? 100 : Math.floor((100 * ended + underWay) / (ended + active)),
    created_at: createdAt.toISOString(),
    completed_at: active === 0 ? new Date(endedMs).toISOString() : null,
  };
}

export async function summariseBatches(db: Database, some: Batch[]): Promise<BatchSummary[]> {
  const { batchId, status, skipped } = jobs;
  const tallies = await db
    .select({
      batchId,
      status,
      skipped,
      count: count(),
      progress: sum(jobs.progress).mapWith(Number),
      completedAt: max(jobs.completedAt),
    })
    .from(jobs)
    .where(
      isOneOf(
        batchId,
        some.map(({ id }) => id),
      ),
    )
    .groupBy(batchId, status, skipped);
  return some.map((batch) =>
    summarise(
      batch,
      tallies.filter((tally) => tally.batchId === batch.id),
    ),
  );
}

export async function presentBatch(services: Services, origin: string, batch: Batch): Promise<PresentedBatch> {
  const all = await jobsOfBatch(services.db, batch);
  const present = await jobPresenter(services, origin, all);
  return {
    ...summarise(
      batch,
      all.map((job) => ({ ...job, count: 1 })),
    ),
    jobs: await Promise.all(all.filter(({ skipped }) => !skipped).map(present)),
    skipped: all
      .filter(({ skipped }) => skipped)
      .map(({ fileId, step }) => ({ file_id: fileId, name: step?.name ?? "", if: step?.condition ?? "" })),
  };
}
