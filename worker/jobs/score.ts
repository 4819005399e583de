import type { Metrics } from "../../container/contract/metrics.ts";
import type { analyses, Job } from "../db/schema.ts";
import { scoreIdOf } from "../scheduler/address.ts";

/**
 * The input id of the video being scored. Its file id will not do: after a replacement, the source has the same one.
 */
export const RESULT_INPUT = "result";

export const isCompression = (job: Job) => job.tasks.some(({ operation }) => operation.type === "compress");

/**
 * The row for a finished video's quality score, which names the versions that the video was made from. A compression
 * without metrics is scored at once. Any other video is scored when somebody asks.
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
