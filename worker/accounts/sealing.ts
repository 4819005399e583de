import { KerfError } from "../../container/contract/errors.ts";
import type { Sealed } from "../db/schema.ts";
import type { Config } from "../platform/config.ts";
import { fromBase64, hmac, toBase64 } from "./signing.ts";

const NONCE_BYTES = 12;

/** Each account has its own encryption key, so a value copied into another account's record cannot be decrypted. */
async function keyOf(config: Config, accountId: string): Promise<CryptoKey> {
  const raw = await hmac(config.KERF_ENCRYPTION_SECRET, `sealing:${accountId}`);
  return crypto.subtle.importKey("raw", raw, "AES-GCM", false, ["encrypt", "decrypt"]);
}

export async function seal<T>(config: Config, accountId: string, value: T): Promise<Sealed<T>> {
  const iv = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
  const plain = new TextEncoder().encode(JSON.stringify(value));
  const cipher = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await keyOf(config, accountId), plain);
  return `v1.${toBase64(iv)}.${toBase64(new Uint8Array(cipher))}`;
}

export async function unseal<T>(config: Config, accountId: string, sealed: Sealed<T>): Promise<T> {
  const [, iv = "", cipher = ""] = sealed.split(".");
  try {
    const plain = await crypto.subtle.decrypt(
      { name: "AES-GCM", iv: fromBase64(iv) },
      await keyOf(config, accountId),
      fromBase64(cipher),
    );
    return JSON.parse(new TextDecoder().decode(plain));
  } catch {
    throw new KerfError(
      "PROC_001",
      "Stored credentials cannot be read, because KERF_ENCRYPTION_SECRET has changed. Send them again.",
    );
  }
}
