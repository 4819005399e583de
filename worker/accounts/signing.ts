import { KerfError } from "../../container/contract/errors.ts";
import { type Config, publicOrigin } from "../platform/config.ts";

const encode = (text: string) => new TextEncoder().encode(text);

const sha256 = async (text: string) => new Uint8Array(await crypto.subtle.digest("SHA-256", encode(text)));

export async function hmac(secret: string | Uint8Array, message: string): Promise<Uint8Array> {
  const raw = typeof secret === "string" ? encode(secret) : secret;
  const key = await crypto.subtle.importKey("raw", raw, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  return new Uint8Array(await crypto.subtle.sign("HMAC", key, encode(message)));
}

export const toHex = (bytes: Uint8Array) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
export const toBase64 = (bytes: Uint8Array) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
export const fromBase64 = (text: string) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
export const digestOf = async (text: string) => toHex(await sha256(text));
export const randomToken = (bytes: number) => toHex(crypto.getRandomValues(new Uint8Array(bytes)));

/** Compares digests in constant time, so that the time taken reveals neither the secret nor its length. */
export async function isSameSecret(given: string, expected: string): Promise<boolean> {
  return crypto.subtle.timingSafeEqual(await sha256(given), await sha256(expected));
}

/** A signed permission to use one resource, which a scope names. `expires` is in Unix seconds. */
export type Grant = { expires: string; signature: string };

export async function grant(config: Config, scope: string, expiresAt: Date): Promise<Grant> {
  const expires = `${Math.ceil(expiresAt.getTime() / 1000)}`;
  return { expires, signature: toHex(await hmac(config.KERF_SIGNING_SECRET, `${scope}\n${expires}`)) };
}

export async function checkGrant(config: Config, scope: string, given: Partial<Grant>): Promise<void> {
  const expiresAt = new Date(Number(given.expires) * 1000);
  const expected = await grant(config, scope, expiresAt);
  if (given.expires !== expected.expires || !(await isSameSecret(given.signature ?? "", expected.signature))) {
    throw new KerfError(
      "AUTH_003",
      "The URL's signature does not match: it was altered or truncated. Use it exactly as given.",
    );
  }
  if (expiresAt.getTime() < Date.now()) {
    throw new KerfError("AUTH_003", `The URL expired at ${expiresAt.toISOString()}. Ask for a new one.`);
  }
}

export async function signUrl(config: Config, origin: string, path: string, expiresAt: Date): Promise<string> {
  return `${publicOrigin(config, origin)}${path}?${new URLSearchParams(await grant(config, path, expiresAt))}`;
}

export function checkSignedUrl(config: Config, url: URL): Promise<void> {
  return checkGrant(config, url.pathname, Object.fromEntries(url.searchParams));
}
