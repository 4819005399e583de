import deployed from "../../worker/index.ts";
import { servicesOf } from "../../worker/platform/services.ts";

// The Worker, with one more route that only reads an object from storage and returns it.

export * from "../../worker/index.ts";
export default {
  ...deployed,
  async fetch(request, env, ctx) {
    const [, key] = request.url.split("/bare/");
    return key ? new Response((await servicesOf(env).bucket.get(key)).body) : deployed.fetch(request, env, ctx);
  },
};
