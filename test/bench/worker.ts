import * as deployed from "../../worker/index.ts";
import { intercepting, withBindings } from "../support/bindings.ts";

// The Worker, counting its calls to D1 and R2. Locally all its objects share this module.

const counts = { D1: 0, R2: 0 };
const counting = intercepting(({ store }, run) => {
  counts[store]++;
  return run();
});

export default {
  fetch: (request, env, ctx) =>
    request.url.endsWith("/counts") ? Response.json(counts) : deployed.default.fetch(request, counting(env), ctx),
  scheduled: deployed.default.scheduled,
};

export { Courier, Encoder, EncoderPool, Meter } from "../../worker/index.ts";
export const FileChain = withBindings(deployed.FileChain, counting);
