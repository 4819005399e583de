import { z } from "zod";
import { type AccountCall, route } from "../../api/route.ts";
import { getFanOut, submitFanOut } from "../../batches/fan-out.ts";
import { checkDestination } from "../../transfers/export.ts";
import { checkOrigin } from "../../transfers/import.ts";
import { checkReceiver } from "../../webhooks/registry.ts";
import { COCONUT } from "./dialect.ts";
import { jobSchema, metadataSchema, presentJob, presentMetadata } from "./present.ts";
import { requestSchema } from "./requests.ts";
import { bucketOf, originOf } from "./storage.ts";
import { branchesOf, receiverOf } from "./translate.ts";

const fanOutOf = ({ services, accountId }: AccountCall, id: string) => getFanOut(services, accountId, "coconut", id);

export const coconutRoutes = [
  route(
    {
      ...COCONUT,
      method: "post",
      path: "/v2/jobs",
      summary: "Create a job",
      description: "Fetches one input and makes each of the outputs from it.",
      body: requestSchema,
      repeat: "same id",
      status: 201,
      response: jobSchema,
    },
    async (call) => {
      const { services, body, newId: id } = call;
      const [input, storage] = [originOf(body.input), bucketOf(body.storage)];
      checkOrigin(services.config, "url" in input ? "input.url" : "input", input);
      if (storage) checkDestination(services.config, { storage });
      if (body.notification) checkReceiver(services.config, "notification.url", body.notification.url);
      await submitFanOut(services, call, {
        id,
        dialect: "coconut",
        origin: call.url.origin,
        input,
        branches: branchesOf(body, storage),
        receiver: body.notification ? receiverOf(body.notification) : null,
      });
      return presentJob(services, await fanOutOf(call, id));
    },
  ),

  route({ ...COCONUT, method: "get", path: "/v2/jobs/{id}", summary: "Get a job", response: jobSchema }, async (call) =>
    presentJob(call.services, await fanOutOf(call, call.param("id"))),
  ),

  route(
    {
      ...COCONUT,
      method: "get",
      path: "/v2/metadata/jobs/{id}",
      summary: "Get a job's metadata",
      description: "Returns the streams of the input and of each finished video, with ffprobe's field names.",
      response: z.object({ job_id: z.string(), metadata: metadataSchema }),
    },
    async (call) => ({
      job_id: call.param("id"),
      metadata: await presentMetadata(call.services, await fanOutOf(call, call.param("id"))),
    }),
  ),
];
