import { z } from "zod";
import { timestamp } from "./values.ts";

export const EVENTS = ["video.compressed", "video.processed", "video.failed", "validation.complete"] as const;

export const webhookSchema = z
  .object({ id: z.string(), url: z.string(), events: z.array(z.enum(EVENTS)), created_at: timestamp })
  .meta({ id: "Webhook" });

export type PresentedWebhook = z.infer<typeof webhookSchema>;

export const deliverySchema = z
  .object({
    id: z.string().describe("The event's id, the same in every attempt"),
    event: z.enum(EVENTS),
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
