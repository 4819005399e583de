import { type EncodeRequest, REQUESTS_PATH } from "../../container/contract/protocol/protocol.ts";
import { hasLocalEncoders } from "../platform/config.ts";
import { callObject, type Remote } from "../platform/durable-objects.ts";
import { describeError, log } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";

/** Longer than the time that the Encoder class gives a container to start. */
const SUBMIT_TIMEOUT_MS = 90_000;
/** A local encoder is already running. */
const LOCAL_SUBMIT_TIMEOUT_MS = 10_000;
const ANSWER_TIMEOUT_MS = 5000;

/**
 * Sends a request to an encoder, whether that is a container or a local process. It never throws: the status is 404 if
 * the encoder is gone, and 504 if it does not answer.
 */
export async function askEncoder(
  { config, env }: Services,
  encoder: number,
  path: string,
  init: RequestInit = {},
  timeoutMs = ANSWER_TIMEOUT_MS,
) {
  const signal = AbortSignal.timeout(timeoutMs);
  const headers = { authorization: `Bearer ${config.KERF_ENCODER_TOKEN}` };
  try {
    const response = hasLocalEncoders(config)
      ? await fetch(`${config.KERF_ENCODER_URLS[encoder]}${path}`, { ...init, headers, signal })
      : await callObject(env, env.ENCODER, `encoder-${encoder}`, (container: Remote<Pick<Fetcher, "fetch">>) =>
          container.fetch(`http://encoder${path}`, { ...init, signal }),
        );
    return { status: response.status, text: await response.text() };
  } catch (error) {
    // A local encoder that refuses the connection is dead. A failed call to a Durable Object says nothing
    // about its container.
    const isDead = hasLocalEncoders(config) && !signal.aborted;
    if (isDead) return { status: 404, text: "Nothing answers at its address" };
    return { status: 504, text: signal.aborted ? "It did not answer in time" : describeError(error) };
  }
}

/** Shortens a message from the platform to one sentence that can be shown to users. */
export const asCause = (text: string) => `${text.trim().split("\n")[0]?.slice(0, 300).replace(/\.$/, "")}.`;

export type Submission = { outcome: "accepted" } | { outcome: "invalid" } | { outcome: "unavailable"; cause: string };

export async function submitRequest(services: Services, encoder: number, request: EncodeRequest): Promise<Submission> {
  const { status, text } = await askEncoder(
    services,
    encoder,
    REQUESTS_PATH,
    { method: "POST", body: JSON.stringify(request) },
    hasLocalEncoders(services.config) ? LOCAL_SUBMIT_TIMEOUT_MS : SUBMIT_TIMEOUT_MS,
  );
  if (status === 202) return { outcome: "accepted" };
  log("encoder_declined", { encoder, file_id: request.attempt.chain, status, reason: text.slice(0, 500) });
  if (status === 400) return { outcome: "invalid" };
  return { outcome: "unavailable", cause: asCause(text || `It answered ${status}`) };
}

export async function checkRequest(
  services: Services,
  encoder: number,
  token: string,
): Promise<"running" | "gone" | "silent"> {
  const { status } = await askEncoder(services, encoder, `${REQUESTS_PATH}/${token}`);
  return status === 204 ? "running" : status === 404 ? "gone" : "silent";
}

export async function stopRequest(services: Services, encoder: number, token: string): Promise<void> {
  await askEncoder(services, encoder, `${REQUESTS_PATH}/${token}`, { method: "DELETE" });
}
