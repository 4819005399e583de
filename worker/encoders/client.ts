import type { Order } from "../../container/contract/protocol.ts";
import type { Config } from "../config.ts";
import { describeError, log } from "../log.ts";
import { retryingObject, type Services } from "../services.ts";

/** Longer than the deadline the container class sets for a start. */
const SUBMIT_TIMEOUT_MS = 90_000;
/** A local encoder has nothing to start. */
const LOCAL_SUBMIT_TIMEOUT_MS = 10_000;
const ANSWER_TIMEOUT_MS = 5000;

export const hasLocalEncoders = (config: Config) => config.KERF_ENCODER_URLS.length > 0;
export const encoderCount = (config: Config) => config.KERF_ENCODER_URLS.length || config.KERF_MAX_ENCODERS;

const containerOf = ({ env }: Services, encoder: number) => env.ENCODER.getByName(`encoder-${encoder}`);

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
    return { status: isDead ? 404 : 504, text: describeError(error).split("\n")[0] ?? "" };
  }
}

export async function submitOrder(
  services: Services,
  encoder: number,
  order: Order,
): Promise<"accepted" | "unavailable" | "invalid"> {
  const { status, text } = await ask(
    services,
    encoder,
    "/orders",
    { method: "POST", body: JSON.stringify(order) },
    hasLocalEncoders(services.config) ? LOCAL_SUBMIT_TIMEOUT_MS : SUBMIT_TIMEOUT_MS,
  );
  if (status === 202) return "accepted";
  log("encoder_declined", { encoder, file_id: order.attempt.fileId, status, reason: text.slice(0, 500) });
  return status === 400 ? "invalid" : "unavailable";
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

/** Whether some encoder could take an order. A container need not be running for that, and none is started. */
export async function canEncode(services: Services): Promise<boolean> {
  if (!hasLocalEncoders(services.config)) {
    const { status } = await ask(services, 0, "/status", {}, ANSWER_TIMEOUT_MS);
    return status === 200 || status === 404;
  }
  const answers = services.config.KERF_ENCODER_URLS.map((_, encoder) =>
    ask(services, encoder, "/status", {}, ANSWER_TIMEOUT_MS),
  );
  return (await Promise.all(answers)).some(({ status }) => status === 200);
}
