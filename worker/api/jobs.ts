import { eq } from "drizzle-orm";
import { streamSSE } from "hono/streaming";
import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { metricsOfJob } from "../analyses/scores.ts";
import { type Job, versions } from "../db/schema.ts";
import { jobPresenter, presentJob, presentOutput } from "../jobs/present.ts";
import { getJob, listJobs } from "../jobs/queue.ts";
import { cancelJob, retryJob, submitJob } from "../jobs/submit.ts";
import { waitForJob, watchJob } from "../jobs/watch.ts";
import { downloadSchema } from "../schemas/file.ts";
import { JOB_STATUSES, jobMetricsSchema, jobSchema } from "../schemas/job.ts";
import { jobRequestSchema } from "../schemas/requests.ts";
import { gone } from "../storage/serve.ts";
import { toJobRequest, withProfile } from "./job-request.ts";
import { type AccountCall, type Call, route } from "./route.ts";
import { expiresIn, MAX_WAIT_SECONDS, pageOf, pageQuery, presentPage, waitQuery } from "./schemas.ts";

const tag = "Jobs";
const endQuery = waitQuery("the job ends");

/** Keeps a stream of progress inside the 10,000 subrequests that one request may make. EventSource reconnects. */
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
      summary: "List jobs, newest first",
      query: z.strictObject({
        ...pageQuery,
        status: z.enum(JOB_STATUSES).optional(),
        file_id: z.string().optional(),
        batch_id: z.string().optional(),
      }),
      response: pageOf(jobSchema),
    },
    async (call) => {
      const { status, file_id: fileId, batch_id: batchId } = call.query;
      const page = await listJobs(call.services.db, call.accountId, call.query, { status, fileId, batchId });
      return presentPage(page, await jobPresenter(call.services, call.url.origin, page.rows));
    },
  ),

  route(
    { method: "get", path: "/api/v1/jobs/{id}", tag, summary: "Get a job", query: endQuery, response: jobSchema },
    async (call) => present(call, await waitForJob(call.services, await jobOf(call), call.query.wait)),
  ),

  route(
    {
      method: "get",
      path: "/api/v1/jobs/{id}/download",
      tag,
      summary: "Get an expiring URL for a job's main output",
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
      summary: "Get the measured quality of a job's video. Answers 202 if the scoring outlasts the wait",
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
      summary: "Follow a job: each server-sent event is the whole job",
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
      summary: "Cancel a job, stopping its FFmpeg",
      response: jobSchema,
    },
    async (call) => present(call, await cancelJob(call.services, await jobOf(call))),
  ),

  route(
    {
      method: "post",
      path: "/api/v1/jobs/{id}/retry",
      tag,
      summary: "Queue a failed or cancelled job again, under the same id",
      response: jobSchema,
    },
    async (call) => present(call, await retryJob(call.services, await jobOf(call))),
  ),
];
