import { fromBase64, hmac, toBase64, toHex } from "../accounts/signing.ts";
import type { Config } from "../platform/config.ts";

const SECRET_PREFIX = "whsec_";

export const newSecret = () => SECRET_PREFIX + toBase64(crypto.getRandomValues(new Uint8Array(24)));

/** Signs the webhook_url of the account's jobs. It is derived, so it is stored nowhere. */
export async function accountSecret(config: Config, accountId: string): Promise<string> {
  return SECRET_PREFIX + toBase64((await hmac(config.KERF_ENCRYPTION_SECRET, `webhooks:${accountId}`)).subarray(0, 24));
}

/** Standard Webhooks libraries read a secret as base64 unless told that it is raw, so a plain one is signed both ways. */
function standardKeys(secret: string): (string | Uint8Array)[] {
  const isPrefixed = secret.startsWith(SECRET_PREFIX);
  try {
    const decoded = fromBase64(isPrefixed ? secret.slice(SECRET_PREFIX.length) : secret);
    if (decoded.length > 0) return isPrefixed ? [decoded] : [secret, decoded];
  } catch {
    // Not base64.
  }
  return [secret];
}

export async function signatureHeaders(secret: string, id: string, body: string): Promise<Record<string, string>> {
  const timestamp = `${Math.floor(Date.now() / 1000)}`;
  const ofBody = toHex(await hmac(secret, body));
  const standard = await Promise.all(
    standardKeys(secret).map(async (key) => `v1,${toBase64(await hmac(key, `${id}.${timestamp}.${body}`))}`),
  );
  return {
    "x-kerf-signature": ofBody,
    "x-viding-signature": ofBody,
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": standard.join(" "),
  };
}
