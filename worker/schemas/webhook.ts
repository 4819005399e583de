import { z } from "zod";
import { timestamp } from "./values.ts";

export const EVENTS = [
  "video.compressed",
  "video.processed",
  "video.failed",
  "validation.complete",
  "video.playable",
  "video.track.ready",
  "video.track.failed",
] as const;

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
    file_id: z.string().nullable().describe("The file that the event is about, which may since have been deleted"),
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
