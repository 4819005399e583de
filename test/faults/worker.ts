import * as deployed from "../../worker/index.ts";
import { servicesOf } from "../../worker/platform/services.ts";
import { sweep } from "../../worker/sweep.ts";
import { intercepting, withBindings } from "../support/bindings.ts";
import { withLatency } from "../support/cloudflare-profile.ts";
import { seeded } from "../support/random.ts";

// The Worker under the Cloudflare profile, with calls that fail and callbacks that come late or twice. Locally all its
// objects share this module.

const FAILING_CALLS = 0.02;
const UNRULY_CALLBACKS = 0.12;
const FAILURES = {
  D1: () => new Error("D1_ERROR: Network connection lost."),
  R2: () => new Error("We encountered an internal error. (10001)"),
  DO: () => Object.assign(new Error("Network connection lost."), { retryable: true }),
};

let random = null;
const note = (fault) => console.log(JSON.stringify({ fault }));

/** A call may fail before it has done anything, or after it has done everything. */
const failing = intercepting(async ({ store }, run) => {
  if (!random?.chance(FAILING_CALLS)) return run();
  const tookEffect = random.chance(0.5);
  if (tookEffect) await run();
  note(`${store} ${tookEffect ? "answer lost" : "call failed"}`);
  throw FAILURES[store]();
});
const faulty = (env) => failing(withLatency(env));

async function callback(request, env, ctx) {
  const body = request.method === "GET" ? undefined : await request.arrayBuffer();
  const deliver = () =>
    deployed.default.fetch(
      new Request(request.url, { method: request.method, headers: request.headers, body }),
      env,
      ctx,
    );
  const [fault, delayMs] = [random.pick(["delayed", "repeated", "unanswered"]), random.between(0, 1500)];
  note(`callback ${fault}`);
  if (fault === "delayed") await scheduler.wait(delayMs);
  const response = await deliver();
  if (fault === "repeated")
    ctx.waitUntil(
      scheduler
        .wait(delayMs)
        .then(deliver)
        .then((again) => again.arrayBuffer()),
    );
  return fault === "unanswered" ? new Response("Lost", { status: 502 }) : response;
}

/**
 * Runs a sweep dated two days ahead. Reports the cleanups left, the objects that no version owns, and the versions that
 * have no object.
 */
async function audit(env) {
  await sweep(servicesOf(env), new Date(Date.now() + 48 * 3_600_000));
  const cleanups = await env.DB.prepare("select count(*) as count from cleanups").first("count");
  const { results: versions } = await env.DB.prepare(
    "select prefix, entry from versions union all select prefix, entry from revision_assets where prefix is not null",
  ).all();
  const keys = [];
  for (let page = { truncated: true }; page.truncated; keys.push(...page.objects.map(({ key }) => key)))
    page = await servicesOf(env).bucket.list({ cursor: page.cursor });
  const [prefixes, stored] = [new Set(versions.map(({ prefix }) => prefix)), new Set(keys)];
  return {
    cleanups,
    orphans: keys.filter((key) => !prefixes.has(key.replace(/[^/]*$/, ""))),
    missing: versions.map(({ prefix, entry }) => prefix + entry).filter((key) => !stored.has(key)),
  };
}

export default {
  async fetch(request, env, ctx) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/faults/audit") return Response.json(await audit(env));
    if (pathname === "/faults") {
      random = searchParams.has("seed") ? seeded(Number(searchParams.get("seed"))) : null;
      return new Response();
    }
    const isUnruly = pathname.startsWith("/internal/") && random?.chance(UNRULY_CALLBACKS);
    return (isUnruly ? callback : deployed.default.fetch)(request, faulty(env), ctx);
  },
  scheduled: (controller, env) => deployed.default.scheduled(controller, faulty(env)),
};

export { Encoder, Meter } from "../../worker/index.ts";
export const Cleaner = withBindings(deployed.Cleaner, faulty);
export const EncoderPool = withBindings(deployed.EncoderPool, faulty);
export const FileChain = withBindings(deployed.FileChain, faulty);
export const Courier = withBindings(deployed.Courier, faulty);
export const PublishQueue = withBindings(deployed.PublishQueue, faulty);
export const UploadSession = withBindings(deployed.UploadSession, faulty);
export const ViewCounter = withBindings(deployed.ViewCounter, faulty);
