import { z } from "zod";
import type { KerfError } from "../../../container/contract/errors.ts";
import { type AccountCall, type Dialect, route } from "../../api/route.ts";
import { getFanOut, submitFanOut } from "../../batches/fan-out.ts";
import { checkDestination } from "../../transfers/export.ts";
import { checkOrigin } from "../../transfers/import.ts";
import { checkReceiver } from "../../webhooks/registry.ts";
import { httpStatusOf } from "../statuses.ts";
import { bucketOf, originOf } from "./places.ts";
import { jobSchema, metadataSchema, presentJob, presentMetadata } from "./present.ts";
import { requestSchema } from "./requests.ts";
import { branchesOf, receiverOf } from "./translate.ts";

const ERROR_CODES_BY_STATUS: Record<number, string> = {
  401: "authentication_failed",
  403: "forbidden",
  404: "not_found",
  429: "too_many_requests",
};

function presentError(error: KerfError) {
  const kerfStatus = httpStatusOf(error);
  // Coconut's clients show an error's message only when the status is 400 or 401.
  const status = kerfStatus >= 500 || kerfStatus in ERROR_CODES_BY_STATUS ? kerfStatus : 400;
  const section =
    /^(input|storage|notification|outputs|operations)\b/.exec(error.details?.[0]?.field ?? "")?.[1] ?? "request";
  const invalid = section.startsWith("o") ? "output_param_not_valid" : `${section}_not_valid`;
  const error_code = status === 400 ? invalid : (ERROR_CODES_BY_STATUS[status] ?? "server_error");
  return { status, body: { status: "error", error_code, message: error.message } };
}

const dialect: Dialect = {
  errorSchema: z
    .object({ status: z.literal("error"), error_code: z.string(), message: z.string() })
    .meta({ id: "CoconutError" }),
  presentError,
};
const COCONUT = { tag: "Coconut", dialect };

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
