import { z } from "zod";
import { type AccountCall, type Dialect, route } from "../../api/route.ts";
import { getFanOut, submitFanOut } from "../../batches/fan-out.ts";
import { waitForProbe } from "../../files/wait.ts";
import { checkAddress } from "../../network/guarded-fetch.ts";
import { httpStatusOf } from "../statuses.ts";
import { failureSchema, jobSchema, presentJob } from "./present.ts";
import { requestSchema } from "./requests.ts";
import { translate } from "./translate.ts";

const dialect: Dialect = {
  errorSchema: z.object({ error: failureSchema }).meta({ id: "FfpipeError" }),
  presentError: (error) => ({
    status: httpStatusOf(error),
    body: { error: { code: error.code, message: error.message } },
  }),
};
const FFPIPE = { tag: "ffpipe", dialect, response: jobSchema };

/** If the input is probed within this time, the first response estimates from its real duration and frame size. */
const ESTIMATE_WAIT_SECONDS = 1;

const fanOutOf = ({ services, accountId }: AccountCall, id: string) => getFanOut(services, accountId, "ffpipe", id);

export const ffpipeRoutes = [
  route(
    {
      ...FFPIPE,
      method: "post",
      path: "/v1/jobs",
      summary: "Run a pipeline on a URL",
      body: requestSchema,
      repeat: "same id",
    },
    async (call) => {
      const { services, body, newId: id } = call;
      checkAddress(services.config, "input", body.input);
      if (typeof body.output === "string") checkAddress(services.config, "output", body.output);
      await submitFanOut(services, call, {
        id,
        dialect: "ffpipe",
        origin: call.url.origin,
        input: { url: body.input },
        branches: translate(body),
        receiver: typeof body.webhook_url === "string" ? { url: body.webhook_url, everyEvent: false } : null,
      });
      const fanOut = await fanOutOf(call, id);
      const source = fanOut.source && (await waitForProbe(services, fanOut.source, ESTIMATE_WAIT_SECONDS));
      return presentJob(services, { ...fanOut, source });
    },
  ),

  route({ ...FFPIPE, method: "get", path: "/v1/jobs/{id}", summary: "Get a job" }, async (call) =>
    presentJob(call.services, await fanOutOf(call, call.param("id"))),
  ),
];
