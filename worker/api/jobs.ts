import { eq } from "drizzle-orm";
import { streamSSE } from "hono/streaming";
import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { metricsOfJob } from "../analyses/scores.ts";
import { isOneOf } from "../db/database.ts";
import { files, type Job, versions } from "../db/schema.ts";
import { jobPresenter, presentJob, presentOutput } from "../jobs/present.ts";
import { getJob, listJobs } from "../jobs/queue.ts";
import { cancelJob, retryJob, submitJob } from "../jobs/submit.ts";
import { waitForJob, watchJob } from "../jobs/watch.ts";
import { deleteJob } from "../retention/delete-jobs.ts";
import { downloadSchema } from "../schemas/file.ts";
import { JOB_STATUSES, jobMetricsSchema, jobSchema, listedJobSchema } from "../schemas/job.ts";
import { jobRequestSchema } from "../schemas/requests.ts";
import { metadataFilter } from "../schemas/values.ts";
import { gone } from "../storage/serve.ts";
import { toJobRequest, withProfile } from "./job-request.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { type AccountCall, type Call, route } from "./route.ts";
import { deleted, deletedSchema, expiresIn, MAX_WAIT_SECONDS, waitQuery } from "./schemas.ts";

const tag = "Jobs";
const endQuery = waitQuery("the job ends");

/**
 * Ends a progress stream before it reaches the 10,000 subrequests that one request may make. EventSource then
 * reconnects.
 */
const EVENTS_SECONDS = 60 * 60;

export const jobOf = ({ services, accountId, param }: AccountCall) => getJob(services.db, accountId, param("id"));
const present = ({ services, url }: Call, job: Job) => presentJob(services, url.origin, job);

export const jobRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/jobs",
      tag,
      summary: "Queue a job",
      description:
        "A job runs a list of operations on one file, in order. Jobs on the same file run one at a time, in the " +
        "order they were accepted. Choose an example to see a request for each operation.",
      body: jobRequestSchema,
      repeat: "same id",
      query: endQuery,
      response: jobSchema,
    },
    async (call) => {
      const job = await submitJob(call.services, call, toJobRequest(call, await withProfile(call, call.body)));
      return present(call, await waitForJob(call.services, job, call.query.wait));
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/jobs",
      tag,
      summary: "List jobs",
      description: "The `progress` in a list may be 5 seconds old.",
      query: z.strictObject({
        ...pageQuery,
        status: z.enum(JOB_STATUSES).optional(),
        file_id: z.string().optional(),
        batch_id: z.string().optional(),
        metadata: metadataFilter("metadata"),
      }),
      response: pageOf(listedJobSchema),
    },
    async (call) => {
      const { status, file_id: fileId, batch_id: batchId, metadata } = call.query;
      const page = await listJobs(call.services.db, call.accountId, call.query, { status, fileId, batchId, metadata });
      const [presentListed, named] = await Promise.all([
        jobPresenter(call.services, call.url.origin, page.rows),
        call.services.db
          .select({ id: files.id, filename: files.filename })
          .from(files)
          .where(
            isOneOf(
              files.id,
              page.rows.map((job) => job.fileId),
            ),
          ),
      ]);
      const names = new Map(named.map(({ id, filename }) => [id, filename]));
      return presentPage(page, async (job) => ({
        ...(await presentListed(job)),
        filename: names.get(job.fileId) ?? null,
      }));
    },
  ),

  route(
    { method: "get", path: "/api/v1/jobs/{id}", tag, summary: "Get a job", query: endQuery, response: jobSchema },
    async (call) => present(call, await waitForJob(call.services, await jobOf(call), call.query.wait)),
  ),

  route(
    {
      method: "delete",
      path: "/api/v1/jobs/{id}",
      tag,
      summary: "Delete a job",
      description:
        "Cancels the job if it has not ended, and erases its record, `metadata`, metrics and webhook events. The " +
        "files that it made stay.",
      changesViewing: false,
      response: deletedSchema,
    },
    async (call) => {
      await deleteJob(call.services, await jobOf(call));
      return deleted(call.param("id"));
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/jobs/{id}/download",
      tag,
      summary: "Get a job's download URL",
      description: "Returns an expiring URL for the main output of a complete job.",
      query: z.strictObject({ expires_in: expiresIn }),
      response: downloadSchema,
    },
    async (call) => {
      const { services, url, query } = call;
      const job = await jobOf(call);
      const [output] = job.outputs;
      if (job.status !== "complete" || !output) {
        throw new KerfError("PROC_002", `The job is ${job.status}, so it has no result to download.`);
      }
      if ((await services.db.$count(versions, eq(versions.id, output.versionId))) === 0) throw gone();
      return presentOutput(services.config, url.origin, output, query.expires_in);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/jobs/{id}/metrics",
      tag,
      summary: "Get a job's quality metrics",
      description:
        "Compares the job's video with its source, using VMAF, PSNR and SSIM. If the scores are not ready when " +
        "`wait` runs out, the status is 202 and you should ask again.",
      query: waitQuery("the video has been scored", MAX_WAIT_SECONDS),
      response: jobMetricsSchema,
    },
    async (call) => {
      const job = await jobOf(call);
      const metrics = await metricsOfJob(call.services, job, call.query.wait);
      if (metrics) return { job_id: job.id, status: "complete" as const, ...metrics };
      return call.c.json({ job_id: job.id, status: "processing" }, 202, { "retry-after": "5" });
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/jobs/{id}/events",
      tag,
      summary: "Stream a job's progress",
      description:
        "Each server-sent event contains the whole job as JSON. The stream ends when the job does. Reconnect if " +
        "it closes earlier.",
      response: "text/event-stream",
    },
    async (call) => {
      const job = await jobOf(call);
      return streamSSE(call.c, async (stream) => {
        let last = "";
        for await (const state of watchJob(call.services, job, EVENTS_SECONDS, true)) {
          if (stream.aborted) return;
          const data = JSON.stringify(await present(call, state));
          await (data === last ? stream.write(": no change\n\n") : stream.writeSSE({ data }));
          last = data;
        }
      });
    },
  ),

  route(
    {
      method: "post",
      path: "/api/v1/jobs/{id}/cancel",
      tag,
      summary: "Cancel a job",
      description: "Stops the job's FFmpeg processes. Jobs queued behind it still run.",
      response: jobSchema,
    },
    async (call) => present(call, await cancelJob(call.services, await jobOf(call))),
  ),

  route(
    {
      method: "post",
      path: "/api/v1/jobs/{id}/retry",
      tag,
      summary: "Retry a job",
      description: "Queues a failed or cancelled job again, with the same id.",
      response: jobSchema,
    },
    async (call) => present(call, await retryJob(call.services, await jobOf(call))),
  ),
];
