import { z } from "zod";
import { fileId } from "../../../container/contract/values.ts";
import { type AccountCall, route } from "../../api/route.ts";
import { jobsOfBatch, submitBatch } from "../../batches/batches.ts";
import { newId } from "../../db/database.ts";
import { submitJob } from "../../jobs/submit.ts";
import { parse } from "../../schemas/parse.ts";
import { BUNPEG } from "./dialect.ts";
import { fileRoutes } from "./file-routes.ts";
import { addAudioSchema, bulkSchema, chainSchema, eitherCase, mergeSchema, STEPS, stepSchema } from "./requests.ts";
import { type Translated, translate, translateChain } from "./translate.ts";

const response = z
  .object({
    success: z.literal(true),
    job_id: z.string().describe("The last id in `job_ids`"),
    job_ids: z.array(z.string()).describe("The ids of the queued jobs, which also work with `/api/v1/jobs`"),
  })
  .meta({ id: "BunpegQueued" });
const queued = (ids: string[]) => ({ success: true as const, job_id: ids.at(-1) ?? "", job_ids: ids });
const post = (name: string, summary: string, description?: string) => ({
  ...BUNPEG,
  method: "post" as const,
  path: `/${name}`,
  summary,
  description,
  response,
});

async function submit(call: AccountCall, fileId: string, jobs: Translated[]) {
  const common = { origin: call.url.origin, webhookUrl: null, profile: null, destination: null };
  const requests = jobs.map((job) => ({ ...job, ...common, id: newId() }));
  const [first, ...following] = requests;
  if (first) await submitJob(call.services, call, { ...first, input: { fileId } }, following);
  return queued(requests.map(({ id }) => id));
}

export const bunpegRoutes = [
  ...fileRoutes,

  ...Object.entries(STEPS).map(([type, fields]: [string, z.ZodObject]) =>
    route(
      { ...post(type, `Queue ${type} on a file`), body: eitherCase(z.object({ file_id: fileId, ...fields.shape })) },
      (call) => submit(call, call.body.file_id, [translate(parse(stepSchema, { ...call.body, type }), [])]),
    ),
  ),

  route(
    {
      ...post(
        "add-audio",
        "Replace a video's audio",
        "The result ends when the video or the audio does, whichever is shorter.",
      ),
      body: addAudioSchema,
    },
    (call) => submit(call, call.body.video_file_id, [translate({ type: "add-audio", ...call.body }, [])]),
  ),

  route({ ...post("merge", "Merge files", "Appends the other files to the first file."), body: mergeSchema }, (call) =>
    submit(call, call.body.file_ids[0] ?? "", [translate({ type: "merge-media", ...call.body }, [])]),
  ),

  route({ ...post("chain", "Queue operations on a file, in order"), body: chainSchema }, (call) =>
    submit(call, call.body.file_id, translateChain(call.body.operations)),
  ),

  route({ ...post("bulk", "Queue one operation on each of many files"), body: bulkSchema }, async (call) => {
    const { operations, ...settings } = translate(call.body.operation, ["operation"]);
    const batch = await submitBatch(call.services, {
      ...settings,
      id: call.newId,
      accountId: call.accountId,
      origin: call.url.origin,
      webhookUrl: null,
      profile: null,
      workflow: null,
      fileIds: [...new Set(call.body.file_ids)],
      plans: [{ name: "", profile: null, operations, if: null, after: [] }],
    });
    return queued((await jobsOfBatch(call.services.db, batch)).map(({ id }) => id));
  }),

  route(
    {
      ...BUNPEG,
      method: "get",
      path: "/dash/{id}",
      summary: "Queue DASH packaging",
      description: "The package becomes a new file whose parent is the source.",
      response,
    },
    (call) => submit(call, call.param("id"), [translate({ type: "dash" }, [])]),
  ),
];
