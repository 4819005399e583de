import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { compressionFields, TARGETS } from "../../container/contract/operations/compress.ts";
import { newId } from "../db/database.ts";
import { hasEnded } from "../db/job-status.ts";
import type { Job } from "../db/schema.ts";
import { addFile, fileStatements } from "../files/add.ts";
import { receiveForm } from "../files/form.ts";
import { presentJob } from "../jobs/present.ts";
import { findJob, listJobs } from "../jobs/queue.ts";
import { submitJob } from "../jobs/submit.ts";
import { waitForJob } from "../jobs/watch.ts";
import { jobSchema } from "../schemas/job.ts";
import { parse } from "../schemas/parse.ts";
import { jobRequestSchema } from "../schemas/requests.ts";
import { timestamp } from "../schemas/values.ts";
import { toJobRequest } from "./job-request.ts";

import { type AccountCall, route } from "./route.ts";
import { binary } from "./schemas.ts";

const tag = "Jobs";
const DEFAULT_RATIO = 0.3;
/** After this long the response is the unfinished job, which the caller can poll by its id. */
const MAX_WAIT_SECONDS = 60 * 60;
/** How long /api/status keeps reporting a job after the job has ended. */
const RECENT_MS = 10 * 60 * 1000;

const formSchema = z.strictObject(compressionFields);

/** A form sends every value as text, so numbers and booleans are converted before validation. */
function parseFormValue(text: string): string | number | boolean {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return /^(\d+\.?\d*|\.\d+)$/.test(text) ? Number(text) : text;
}

/** The default ratio applies only when the form gives no target, CRF or preset. */
function compressionOf(fields: Record<string, string>) {
  const values = Object.entries(fields).map(([name, text]) => [name, parseFormValue(text)]);
  const hasRateControl = [...TARGETS, "crf", "preset"].some((name) => name in fields);
  return parse(formSchema, { ...(!hasRateControl && { target_ratio: DEFAULT_RATIO }), ...Object.fromEntries(values) });
}

async function uploadAndSubmit(call: AccountCall): Promise<Job> {
  const { services, c } = call;
  const file = { id: newId(), accountId: call.accountId };
  const parseFields = (fields: Record<string, string>) =>
    toJobRequest(call, parse(jobRequestSchema, { ...compressionOf(fields), file_id: file.id }));
  const { received, fields: request } = await receiveForm(services, call, c.req.raw, {
    fileField: "video",
    parseFields,
  });
  await addFile(services, file, fileStatements(services, file, received));
  return submitJob(services, call, request);
}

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

export const compressRoutes = [
  route(
    {
      method: "post",
      path: "/api/compress",
      tag,
      summary: "Upload and compress a video",
      description:
        "Uploads the file in the `video` field, waits for the compression and returns the finished job. Without a " +
        "target, `crf` or `preset`, the result is at most 0.3 of the source's size.",
      streamed: { "multipart/form-data": formSchema.extend({ video: binary }) },
      repeat: "same id",
      response: jobSchema.extend({
        download_url: z.string().nullable(),
        filename: z.string().nullable(),
        expires_at: timestamp.nullable(),
      }),
    },
    async (call) => {
      const { services, url } = call;
      const queued = (await findJob(services.db, call.accountId, call.newId)) ?? (await uploadAndSubmit(call));
      const job = await presentJob(services, url.origin, await waitForJob(services, queued, MAX_WAIT_SECONDS));
      if (job.error) throw KerfError.from(job.error);
      const [main] = job.outputs;
      return {
        ...job,
        download_url: main?.download_url ?? null,
        filename: main?.filename ?? null,
        expires_at: main?.expires_at ?? null,
      };
    },
  ),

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
