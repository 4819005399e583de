import * as deployed from "../../worker/index.ts";
import { servicesOf } from "../../worker/services.ts";
import { sweep } from "../../worker/sweep.ts";
import { intercepting, withBindings } from "../support/bindings.ts";
import { seeded } from "../support/random.ts";

// The Worker, with storage that fails and callbacks that come late or twice. Locally all its objects share this module.

const FAILING_CALLS = 0.02;
const UNRULY_CALLBACKS = 0.12;

let random = null;
const note = (fault) => console.log(JSON.stringify({ fault }));

/** A call may fail before it has done anything, or after it has done everything. */
const faulty = intercepting(async ({ store }, run) => {
  if (!random?.chance(FAILING_CALLS)) return run();
  const tookEffect = random.chance(0.5);
  if (tookEffect) await run();
  note(`${store} ${tookEffect ? "answer lost" : "call failed"}`);
  throw new Error(store === "D1" ? "D1_ERROR: Network connection lost." : "We encountered an internal error. (10001)");
});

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

/** After a sweep two days from now: the objects that no version owns, and the versions that have no object. */
async function audit(env) {
  const due = env.DB.prepare("select count(*) as count from cleanups");
  for (let round = 0; round < 20 && (await due.first("count")) > 0; round++)
    await sweep(servicesOf(env), new Date(Date.now() + 48 * 3_600_000));
  const { results: versions } = await env.DB.prepare("select prefix, entry from versions").all();
  const keys = [];
  for (let page = { truncated: true }; page.truncated; keys.push(...page.objects.map(({ key }) => key)))
    page = await env.BUCKET.list({ cursor: page.cursor });
  return {
    orphans: keys.filter((key) => !versions.some(({ prefix }) => key.startsWith(prefix))),
    missing: versions.map(({ prefix, entry }) => prefix + entry).filter((key) => !keys.includes(key)),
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

export { Encoder, EncoderPool, Meter } from "../../worker/index.ts";
export const FileChain = withBindings(deployed.FileChain, faulty);
export const Courier = withBindings(deployed.Courier, faulty);
