import { z } from "zod";
import type { ErrorCode } from "../../container/contract/errors.ts";
import type { Metrics } from "../../container/contract/metrics.ts";
import type { PresentedJob } from "./job.ts";
import type { PresentedValidation } from "./validation.ts";
import { timestamp } from "./values.ts";

export const EVENTS = ["video.compressed", "video.processed", "video.failed", "validation.complete"] as const;

/** A batch submitted through a compatibility API also sends two events, and a webhook can be sent a test. */
export const DELIVERED_EVENTS = [...EVENTS, "batch.started", "batch.ended", "webhook.test"] as const;

export const webhookSchema = z
  .object({
    id: z.string(),
    url: z.string(),
    events: z.array(z.enum(EVENTS)),
    created_at: timestamp,
    disabled_at: timestamp
      .nullable()
      .describe("When the receiver responded with 410 Gone. Kerf sends it nothing more until you redeliver an event"),
  })
  .meta({ id: "Webhook" });

export type PresentedWebhook = z.infer<typeof webhookSchema>;

export const deliverySchema = z
  .object({
    id: z.string().describe("The event's id, the same in every attempt"),
    event: z.enum(DELIVERED_EVENTS),
    job_id: z.string().nullable(),
    validation_id: z.string().nullable().describe("Set instead of `job_id` for a `validation.complete` event"),
    webhook_id: z.string().nullable().describe("Null if the event went to the job's `webhook_url`"),
    status: z.enum(["pending", "delivered", "failed"]),
    attempts: z.int(),
    log: z.array(
      z.object({
        at: timestamp,
        duration_ms: z.int(),
        response_status: z.int().nullable(),
        error: z.string().nullable(),
      }),
    ),
    next_attempt_at: timestamp.nullable(),
    created_at: timestamp,
  })
  .meta({ id: "Delivery" });

export type PresentedDelivery = z.infer<typeof deliverySchema>;

type JobEventData = Pick<PresentedJob, "file_id" | "outputs" | "warnings" | "metadata"> & {
  job_id: string;
  input_file: string;
};
type CompletedJobData = JobEventData &
  Pick<PresentedJob, "input_size" | "output_size" | "compression_ratio" | "codec" | "duration_seconds"> & {
    status: "complete";
    download_url: string | null;
    download_expires_at: string | null;
    /** Only for a `publish` job. */
    embed_url?: string;
    embed_html?: string;
  };

export type EventContent =
  | { event: "video.compressed"; data: CompletedJobData & { metrics: Metrics | null } }
  | { event: "video.processed"; data: CompletedJobData }
  | { event: "video.failed"; data: JobEventData & { status: "failed"; error_code: ErrorCode; error_message: string } }
  | { event: "validation.complete"; data: Omit<PresentedValidation, "id"> & { validation_id: string } }
  | { event: "webhook.test"; data: { webhook_id: string } };

export type WebhookEvent = { id: string; timestamp: string } & EventContent;
