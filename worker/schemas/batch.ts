import { z } from "zod";
import { JOB_STATUSES, jobSchema } from "./job.ts";
import { timestamp } from "./values.ts";

export const batchSummarySchema = z
  .object({
    id: z.string(),
    status: z.enum(JOB_STATUSES).describe("Once all its jobs have ended: failed only if none is complete. See counts"),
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
    jobs: z.array(jobSchema).describe("File by file, in the order asked for"),
    skipped: z
      .array(z.object({ file_id: z.string(), name: z.string(), if: z.string() }))
      .describe("Jobs whose condition was false"),
  })
  .meta({ id: "Batch" });
export type PresentedBatch = z.infer<typeof batchSchema>;
