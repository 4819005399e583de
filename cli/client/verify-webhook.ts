import type { WebhookEvent } from "./types.ts";

const SECRET_PREFIX = "whsec_";

type GivenHeaders = { get(name: string): string | null } | Record<string, string | string[] | undefined>;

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

function headerOf(headers: GivenHeaders, name: string): string {
  const found =
    typeof headers.get === "function"
      ? headers.get(name)
      : Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  if (!found) throw new WebhookError(`The request has no ${name} header.`);
  return `${found}`;
}

/**
 * Gives the event in a request, or throws a WebhookError if Kerf did not sign it in the last `toleranceSeconds`.
 * `body` must be exactly as it arrived, not parsed and written again.
 */
export async function verifyWebhook(
  body: string | Uint8Array | ArrayBuffer,
  headers: GivenHeaders,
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
