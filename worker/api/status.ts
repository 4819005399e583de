import { z } from "zod";
import { hasEnded } from "../db/job-status.ts";
import type { Job } from "../db/schema.ts";
import { listJobs } from "../jobs/queue.ts";
import { waitForJob } from "../jobs/watch.ts";
import { route } from "./route.ts";

const tag = "Jobs";
/** How long /api/status keeps reporting a job after the job has ended. */
const RECENT_MS = 10 * 60 * 1000;

const statusSchema = z.object({
  status: z.enum(["idle", "processing", "complete"]),
  message: z.string(),
  elapsed_seconds: z.number(),
  job_id: z.string().nullable(),
  progress: z.int().nullable(),
});

function statusOf(job: Job | undefined): z.infer<typeof statusSchema> {
  const endedMs = job?.completedAt?.getTime() ?? Date.now();
  const idle = {
    status: "idle",
    message: "No job is queued or running.",
    elapsed_seconds: 0,
    job_id: null,
    progress: null,
  } as const;
  if (!job || Date.now() - endedMs > RECENT_MS) return idle;
  const common = {
    job_id: job.id,
    progress: job.progress,
    elapsed_seconds: Math.max(0, endedMs - job.createdAt.getTime()) / 1000,
  };
  if (!hasEnded(job))
    return {
      ...common,
      status: "processing",
      message: job.status === "queued" ? "The job is waiting its turn." : "The job is running.",
    };
  if (job.status === "complete") return { ...common, status: "complete", message: "The last job is complete." };
  return {
    ...common,
    status: "idle",
    message: `The last job ended as ${job.status}. ${job.error?.message ?? ""}`.trim(),
  };
}

export const statusRoutes = [
  route(
    {
      method: "get",
      path: "/api/status",
      tag,
      summary: "Get the current job's status",
      description:
        "Returns `processing` while the account has a queued or running job, `complete` for ten minutes after the " +
        "latest job completed, and otherwise `idle`.",
      response: statusSchema,
    },
    async ({ services, accountId }) => {
      const newest = async (status?: Job["status"]) =>
        (await listJobs(services.db, accountId, { limit: 1 }, { status })).rows[0];
      const job = (await newest("processing")) ?? (await newest("queued")) ?? (await newest());
      return statusOf(job && (await waitForJob(services, job, 0)));
    },
  ),
];
