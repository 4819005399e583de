import type { Order } from "../../container/contract/protocol.ts";
import type { Config } from "../config.ts";
import { describeError, log } from "../log.ts";
import { callPool, objectNamed, retryingObject, type Services } from "../services.ts";
import { describeOutage, type Outage } from "./availability.ts";

/** Longer than the deadline the container class sets for a start. */
const SUBMIT_TIMEOUT_MS = 90_000;
/** A local encoder has nothing to start. */
const LOCAL_SUBMIT_TIMEOUT_MS = 10_000;
const ANSWER_TIMEOUT_MS = 5000;

export const hasLocalEncoders = (config: Config) => config.KERF_ENCODER_URLS.length > 0;
export const encoderCount = (config: Config) => config.KERF_ENCODER_URLS.length || config.KERF_MAX_ENCODERS;

const containerOf = ({ env }: Services, encoder: number) => objectNamed(env, env.ENCODER, `encoder-${encoder}`);

/** The one place where the two hosts differ. An encoder that is gone answers 404, and a silent one 504. */
async function ask(services: Services, encoder: number, path: string, init: RequestInit, timeoutMs: number) {
  const { config } = services;
  const signal = AbortSignal.timeout(timeoutMs);
  const headers = { authorization: `Bearer ${config.KERF_ENCODER_TOKEN}` };
  try {
    const response = hasLocalEncoders(config)
      ? await fetch(`${config.KERF_ENCODER_URLS[encoder]}${path}`, { ...init, headers, signal })
      : await retryingObject(() => containerOf(services, encoder).fetch(`http://encoder${path}`, { ...init, signal }));
    return { status: response.status, text: await response.text() };
  } catch (error) {
    // A local encoder that refuses the connection is dead. A container's object failing says nothing of the container.
    const isDead = hasLocalEncoders(config) && !signal.aborted;
    if (isDead) return { status: 404, text: "Nothing answers at its address" };
    return { status: 504, text: signal.aborted ? "It did not answer in time" : describeError(error) };
  }
}

/** A platform's message as one short sentence. */
const asCause = (text: string) => `${text.trim().split("\n")[0]?.slice(0, 300).replace(/\.$/, "")}.`;

export type Submission = { outcome: "accepted" } | { outcome: "invalid" } | { outcome: "unavailable"; cause: string };

export async function submitOrder(services: Services, encoder: number, order: Order): Promise<Submission> {
  const { status, text } = await ask(
    services,
    encoder,
    "/orders",
    { method: "POST", body: JSON.stringify(order) },
    hasLocalEncoders(services.config) ? LOCAL_SUBMIT_TIMEOUT_MS : SUBMIT_TIMEOUT_MS,
  );
  if (status === 202) return { outcome: "accepted" };
  log("encoder_declined", { encoder, file_id: order.attempt.fileId, status, reason: text.slice(0, 500) });
  if (status === 400) return { outcome: "invalid" };
  return { outcome: "unavailable", cause: asCause(text || `It answered ${status}`) };
}

export async function checkOrder(
  services: Services,
  encoder: number,
  token: string,
): Promise<"running" | "gone" | "silent"> {
  const { status } = await ask(services, encoder, `/orders/${token}`, {}, ANSWER_TIMEOUT_MS);
  return status === 204 ? "running" : status === 404 ? "gone" : "silent";
}

export async function stopOrder(services: Services, encoder: number, token: string): Promise<void> {
  await ask(services, encoder, `/orders/${token}`, { method: "DELETE" }, ANSWER_TIMEOUT_MS);
}

/** Why no encoder could take an order, or null if one could. A container need not be running, and none is started. */
export async function whyNoEncoder(services: Services): Promise<string | null> {
  const { config, env } = services;
  if (hasLocalEncoders(config)) {
    const answers = config.KERF_ENCODER_URLS.map((_, encoder) =>
      ask(services, encoder, "/status", {}, ANSWER_TIMEOUT_MS),
    );
    if ((await Promise.all(answers)).some(({ status }) => status === 200)) return null;
    return "No encoder answers, so jobs wait. `npm start` restarts its own, and logs why they stopped. Under `wrangler dev`, start one with `npm run encoder`.";
  }
  const [{ status, text }, outage] = await Promise.all([
    ask(services, 0, "/configured", {}, ANSWER_TIMEOUT_MS),
    callPool(env, async (pool) => await pool.outage()),
  ]);
  if (status === 204) return outage?.isTotal ? describeOutage(outage) : null;
  return text.includes("Containers have not been enabled")
    ? "This Worker has no containers. Under `wrangler dev`, set enable_containers in wrangler.toml or start an encoder with `npm run encoder`."
    : describeOutage({ cause: asCause(text), isTotal: true });
}

/** The pool is one object, and clients poll their jobs. So "all is well" is believed for a moment. */
const ALL_WELL_MS = 2000;
let allWellAtMs = 0;

/** For showing on a job that waits. A job's answer does not fail for want of this. */
export async function recentOutage({ env }: Services): Promise<Outage | null> {
  if (Math.abs(Date.now() - allWellAtMs) < ALL_WELL_MS) return null;
  const outage = await callPool(env, async (pool) => await pool.outage()).catch(() => null);
  if (!outage) allWellAtMs = Date.now();
  return outage;
}
