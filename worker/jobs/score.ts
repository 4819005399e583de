import type { Metrics } from "../../container/contract/metrics.ts";
import type { analyses, Job } from "../db/schema.ts";
import { scoreIdOf } from "../scheduler/address.ts";

/** What the encoder calls the video being scored, which after a swap has the same file id as its source. */
export const RESULT_INPUT = "result";

export const isCompression = (job: Job) => job.tasks.some(({ operation }) => operation.type === "compress");

/**
 * The record of a finished video's score, which pins the versions it was made from. A compression that did not score
 * itself is scored afterwards, and any other video when somebody asks.
 */
export function newScore(
  job: Job,
  made: { metrics?: Metrics; versionIds?: Record<string, string> },
  result: { id: string; filename: string },
) {
  const { metrics, versionIds } = made;
  return {
    id: scoreIdOf(job.id),
    kind: "score",
    subjectId: job.id,
    accountId: job.accountId,
    fileId: job.fileId,
    filename: result.filename,
    versionIds: { ...versionIds, [RESULT_INPUT]: result.id },
    operations: job.tasks.map(({ operation }) => operation),
    status: metrics ? "complete" : isCompression(job) ? "pending" : "idle",
    metrics,
    createdAt: new Date(),
  } satisfies typeof analyses.$inferInsert;
}
