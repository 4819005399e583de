import type { EventContent, WebhookEvent } from "../../cli/client/types.ts";
import { findAnalysis } from "../analyses/records.ts";
import { getValidation } from "../analyses/validations.ts";
import type { Delivery } from "../db/schema.ts";
import { findEmbedLinks } from "../files/embed-links.ts";
import { presentOutput, ratioOf } from "../jobs/present.ts";
import type { Services } from "../platform/services.ts";
import { presentValidation } from "../reports/present.ts";
import { scoreIdOf } from "../scheduler/address.ts";

async function contentOf(services: Services, { event, accountId, jobId, job }: Delivery): Promise<EventContent> {
  const { db, config } = services;
  if (event === "webhook.test") return { event, data: { webhook_id: jobId } };
  if (event === "validation.complete") {
    const found = await getValidation(db, accountId, jobId);
    const { id, ...validation } = await presentValidation(config, found.validation.origin, found);
    return { event, data: { validation_id: id, ...validation } };
  }
  const outputs = await Promise.all(job.outputs.map((output) => presentOutput(config, job.origin, output)));
  const { warnings, metadata, error } = job;
  const about = { job_id: jobId, file_id: job.fileId, input_file: job.inputFile, outputs, warnings, metadata };
  if (error) {
    const failure = { status: "failed", error_code: error.error_code, error_message: error.message } as const;
    return { event: "video.failed", data: { ...about, ...failure } };
  }
  const [main] = outputs;
  const published = job.outputs.some(({ role }) => role === "stream") ? [job.fileId] : [];
  const data = {
    ...about,
    ...(await findEmbedLinks(services, job.origin, published)).get(job.fileId),
    status: "complete" as const,
    input_size: job.inputBytes,
    output_size: main?.file_size ?? null,
    compression_ratio: ratioOf(main?.file_size, job.inputBytes),
    codec: job.outputs[0]?.codec ?? null,
    duration_seconds: job.durationSeconds,
    download_url: main?.download_url ?? null,
    download_expires_at: main?.expires_at ?? null,
  };
  if (event !== "video.compressed") return { event: "video.processed", data };
  return { event, data: { ...data, metrics: (await findAnalysis(db, scoreIdOf(jobId)))?.metrics ?? null } };
}

/** Built for each attempt, so that a delivery made hours late still has URLs that work. */
export async function payloadOf(services: Services, delivery: Delivery): Promise<WebhookEvent> {
  return { id: delivery.id, timestamp: delivery.createdAt.toISOString(), ...(await contentOf(services, delivery)) };
}
