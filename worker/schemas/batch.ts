import { z } from "zod";
import { JOB_STATUSES, jobSchema } from "./job.ts";
import { timestamp } from "./values.ts";

export const batchSummarySchema = z
  .object({
    id: z.string(),
    status: z
      .enum(JOB_STATUSES)
      .describe(
        "A finished batch is `failed` only if none of its jobs completed, so check `counts` for partial failures",
      ),
    progress: z.int(),
    counts: z.record(z.enum([...JOB_STATUSES, "skipped"]), z.int()),
    profile: z.string().nullable(),
    workflow: z.string().nullable(),
    created_at: timestamp,
    completed_at: timestamp.nullable(),
  })
  .meta({ id: "BatchSummary" });
export type BatchSummary = z.infer<typeof batchSummarySchema>;

export const batchSchema = z
  .object({
    ...batchSummarySchema.shape,
    jobs: z.array(jobSchema).describe("Grouped by file, in the order of `file_ids`"),
    skipped: z
      .array(z.object({ file_id: z.string(), name: z.string(), if: z.string() }))
      .describe("The workflow jobs that did not run because their `if` condition was false"),
  })
  .meta({ id: "Batch" });
export type PresentedBatch = z.infer<typeof batchSchema>;
