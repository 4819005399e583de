import type { WebhookEvent } from "./types.ts";

// This file does not use the standardwebhooks library, whose tolerance is fixed at five minutes.

const SECRET_PREFIX = "whsec_";

type RequestHeaders = { get(name: string): string | null } | Record<string, string | string[] | undefined>;

export class WebhookError extends Error {
  override readonly name = "WebhookError";
}

function fromBase64(text: string) {
  try {
    return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  } catch {
    return null;
  }
}

function headerOf(headers: RequestHeaders, name: string): string {
  const found =
    typeof headers.get === "function"
      ? headers.get(name)
      : Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  if (!found) throw new WebhookError(`The request has no ${name} header.`);
  return `${found}`;
}

/**
 * Verifies a webhook request and returns its event. Throws a WebhookError unless Kerf signed the request within the
 * last `toleranceSeconds`. `body` must be the raw body, not JSON that was parsed and serialized again.
 */
export async function verifyWebhook(
  body: string | Uint8Array | ArrayBuffer,
  headers: RequestHeaders,
  secret: string,
  { toleranceSeconds = 300 } = {},
): Promise<WebhookEvent> {
  if (!secret) throw new WebhookError("The secret is missing.");
  const text = typeof body === "string" ? body : new TextDecoder().decode(body);
  const timestamp = headerOf(headers, "webhook-timestamp");
  const signed = new TextEncoder().encode(`${headerOf(headers, "webhook-id")}.${timestamp}.${text}`);
  const decoded = secret.startsWith(SECRET_PREFIX) ? fromBase64(secret.slice(SECRET_PREFIX.length)) : null;
  const raw = decoded?.length ? decoded : new TextEncoder().encode(secret);
  const key = await crypto.subtle.importKey("raw", raw, { name: "HMAC", hash: "SHA-256" }, false, ["verify"]);
  const signatures = [...headerOf(headers, "webhook-signature").matchAll(/v1,(\S+)/g)].flatMap(
    ([, signature = ""]) => fromBase64(signature) ?? [],
  );
  const matches = await Promise.all(
    signatures.map((signature) => crypto.subtle.verify("HMAC", key, signature, signed)),
  );
  if (!matches.includes(true))
    throw new WebhookError("The signature does not match. Check the secret, and pass the raw body.");
  if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= toleranceSeconds))
    throw new WebhookError("The signature is too old, so the request may be a replay.");
  return JSON.parse(text);
}
