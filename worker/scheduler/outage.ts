import { describeOutage, type Outage } from "../encoders/availability.ts";
import { asCause, askEncoder } from "../encoders/client.ts";
import { hasLocalEncoders } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { callPool } from "./pool.ts";

/** Why no encoder could take work now, or null if one could. Checking starts no container. */
export async function whyNoEncoder(services: Services): Promise<string | null> {
  const { config, env } = services;
  if (hasLocalEncoders(config)) {
    const answers = config.KERF_ENCODER_URLS.map((_, encoder) => askEncoder(services, encoder, "/status"));
    if ((await Promise.all(answers)).some(({ status }) => status === 200)) return null;
    return "No encoder answers, so jobs wait. `npm start` restarts its own, and logs why they stopped. Under `wrangler dev`, start one with `npm run encoder`.";
  }
  const [{ status, text }, outage] = await Promise.all([
    askEncoder(services, 0, "/configured"),
    callPool(env, (pool) => pool.outage()),
  ]);
  if (status === 204) return outage?.isTotal ? describeOutage(outage) : null;
  return text.includes("Containers have not been enabled")
    ? "This Worker has no containers. Under `wrangler dev`, set enable_containers in wrangler.toml or start an encoder with `npm run encoder`."
    : describeOutage({ cause: asCause(text), isTotal: true });
}

/** Clients poll their jobs and the pool is a single object, so an answer of "no outage" is reused for this long. */
const ALL_WELL_MS = 2000;

let allWellAtMs = 0;

/** The outage to show on a queued job. If the pool cannot be reached, the job is shown without one. */
export async function recentOutage({ env }: Services): Promise<Outage | null> {
  if (Math.abs(Date.now() - allWellAtMs) < ALL_WELL_MS) return null;
  const outage = await callPool(env, (pool) => pool.outage()).catch(() => null);
  if (!outage) allWellAtMs = Date.now();
  return outage;
}
