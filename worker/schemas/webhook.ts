import { z } from "zod";
import type { ErrorCode } from "../../container/contract/errors.ts";
import type { Metrics } from "../../container/contract/metrics.ts";
import type { PresentedJob } from "./job.ts";
import type { PresentedValidation } from "./validation.ts";
import { timestamp } from "./values.ts";

export const EVENTS = ["video.compressed", "video.processed", "video.failed", "validation.complete"] as const;

/** A batch that came by another service's API has two more. */
export const DELIVERED_EVENTS = [...EVENTS, "batch.started", "batch.ended"] as const;

export const webhookSchema = z
  .object({
    id: z.string(),
    url: z.string(),
    events: z.array(z.enum(EVENTS)),
    created_at: timestamp,
    disabled_at: timestamp
      .nullable()
      .describe("When it answered 410 Gone. Nothing is sent until an event is redelivered"),
  })
  .meta({ id: "Webhook" });

export type PresentedWebhook = z.infer<typeof webhookSchema>;

export const deliverySchema = z
  .object({
    id: z.string().describe("The event's id, the same in every attempt"),
    event: z.enum(DELIVERED_EVENTS),
    job_id: z.string().nullable(),
    validation_id: z.string().nullable().describe("In place of job_id, for validation.complete"),
    webhook_id: z.string().nullable().describe("Null for a job's own webhook_url"),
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

type AboutJob = Pick<PresentedJob, "file_id" | "outputs" | "warnings" | "metadata"> & {
  job_id: string;
  input_file: string;
};
type Completed = AboutJob &
  Pick<PresentedJob, "input_size" | "output_size" | "compression_ratio" | "codec" | "duration_seconds"> & {
    status: "complete";
    download_url: string | null;
    download_expires_at: string | null;
  };

export type EventContent =
  | { event: "video.compressed"; data: Completed & { metrics: Metrics | null } }
  | { event: "video.processed"; data: Completed }
  | { event: "video.failed"; data: AboutJob & { status: "failed"; error_code: ErrorCode; error_message: string } }
  | { event: "validation.complete"; data: Omit<PresentedValidation, "id"> & { validation_id: string } };

export type WebhookEvent = { id: string; timestamp: string } & EventContent;
