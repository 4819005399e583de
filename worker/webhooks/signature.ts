import { Webhook } from "standardwebhooks";
import { fromBase64, hmac, toBase64, toHex } from "../accounts/signing.ts";
import type { Config } from "../platform/config.ts";

const SECRET_PREFIX = "whsec_";

export const newSecret = () => SECRET_PREFIX + toBase64(crypto.getRandomValues(new Uint8Array(24)));

/** Returns the secret that signs deliveries to a job's `webhook_url`. It is derived, so it is never stored. */
export async function accountSecret(config: Config, accountId: string): Promise<string> {
  return SECRET_PREFIX + toBase64((await hmac(config.KERF_ENCRYPTION_SECRET, `webhooks:${accountId}`)).subarray(0, 24));
}

/**
 * Returns the keys to sign with. A receiver's Standard Webhooks library decodes a secret as base64 unless it is told
 * that the secret is raw. So a secret that has no prefix and is valid base64 gets a signature for each reading.
 */
function signingKeys(secret: string): Uint8Array[] {
  const raw = new TextEncoder().encode(secret);
  const isPrefixed = secret.startsWith(SECRET_PREFIX);
  try {
    const decoded = fromBase64(isPrefixed ? secret.slice(SECRET_PREFIX.length) : secret);
    if (decoded.length > 0) return isPrefixed ? [decoded] : [raw, decoded];
  } catch {
    // The secret is not base64.
  }
  return [raw];
}

export async function signatureHeaders(secret: string, id: string, body: string): Promise<Record<string, string>> {
  const now = new Date();
  const bodySignature = toHex(await hmac(secret, body));
  const signatures = signingKeys(secret).map((key) => new Webhook(key, { format: "raw" }).sign(id, now, body));
  return {
    "x-kerf-signature": bodySignature,
    "x-viding-signature": bodySignature,
    "webhook-id": id,
    "webhook-timestamp": `${Math.floor(now.getTime() / 1000)}`,
    "webhook-signature": signatures.join(" "),
  };
}
