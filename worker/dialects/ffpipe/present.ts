import { z } from "zod";
import { warningSchema } from "../../../container/contract/warnings.ts";
import type { FanOut } from "../../batches/fan-out.ts";
import { linkTo } from "../../files/links.ts";
import { estimateSeconds } from "../../jobs/estimate.ts";
import type { Services } from "../../platform/services.ts";
import { isoOrNull, timestamp } from "../../schemas/values.ts";
import { causeOf, endOf, hasFailed, progressOf, statusOf } from "../statuses.ts";

export const failureSchema = z.object({ code: z.string(), message: z.string() });

export const jobSchema = z
  .object({
    job_id: z.string(),
    status: z.enum(["queued", "processing", "completed", "failed"]),
    progress: z.int(),
    created_at: timestamp,
    completed_at: timestamp.nullable(),
    webhook_url: z.string().nullable(),
    estimated_duration_seconds: z
      .int()
      .describe(
        "The estimated processing time, without time in the queue. The estimate improves once the input has been " +
          "probed",
      ),
    output_url: z
      .string()
      .nullable()
      .describe("Where the main result was uploaded, or an expiring URL if the result stayed in Kerf"),
    outputs: z
      .array(z.object({ type: z.string(), url: z.string(), file_size: z.int() }))
      .describe("Every result. A result that stayed in Kerf has an expiring URL"),
    warnings: z.array(warningSchema),
    error: failureSchema.nullable(),
    metadata: z.record(z.string(), z.unknown()),
  })
  .meta({ id: "FfpipeJob" });

export async function presentJob(
  { db, config }: Services,
  { batch, jobs, source }: FanOut,
): Promise<z.infer<typeof jobSchema>> {
  const jobOutputs = jobs.flatMap(({ outputs, origin }) => outputs.map((output) => ({ output, origin })));
  const outputs = await Promise.all(
    jobOutputs
      .toSorted((a, b) => Number(!a.output.sentUrl) - Number(!b.output.sentUrl))
      .map(async ({ output, origin }) => ({
        type: output.type,
        url: output.sentUrl ?? (await linkTo(config, origin, output)).download_url,
        file_size: output.sizeBytes,
      })),
  );
  const estimates = await Promise.all(jobs.map((job) => estimateSeconds(db, job, source?.version)));
  const status = statusOf(jobs);
  const failed = status === "failed" ? jobs.find(hasFailed) : undefined;
  return {
    job_id: batch.id,
    status,
    progress: progressOf(jobs),
    webhook_url: batch.receiver?.url ?? null,
    created_at: batch.createdAt.toISOString(),
    completed_at: isoOrNull(endOf(jobs)),
    estimated_duration_seconds: Math.ceil(Math.max(1, ...estimates)),
    output_url: status === "completed" ? (outputs[0]?.url ?? null) : null,
    outputs,
    warnings: [
      ...new Map(jobs.flatMap(({ warnings }) => warnings).map((warning) => [warning.message, warning])).values(),
    ],
    error: failed ? { code: failed.error?.error_code ?? "PROC_002", message: causeOf(failed) } : null,
    metadata: jobs[0]?.metadata ?? {},
  };
}

export async function ffpipeEvent(services: Services, fanOut: FanOut) {
  const job = await presentJob(services, fanOut);
  return { event: `job.${job.status}`, ...job };
}
