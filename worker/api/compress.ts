import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { compressionFields, TARGETS } from "../../container/contract/operations/compress.ts";
import { newId } from "../db/database.ts";
import type { Job } from "../db/schema.ts";
import { addFile, fileStatements } from "../files/add.ts";
import { receiveForm } from "../files/form.ts";
import { presentJob } from "../jobs/present.ts";
import { findJob } from "../jobs/queue.ts";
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

const formSchema = z.strictObject(compressionFields);

/** The default ratio applies only when the form gives no target, CRF or preset. */
function compressionOf(fields: Record<string, string>) {
  const hasRateControl = [...TARGETS, "crf", "preset"].some((name) => name in fields);
  return parse(formSchema, { ...(!hasRateControl && { target_ratio: DEFAULT_RATIO }), ...fields });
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
];
