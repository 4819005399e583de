import { and, eq, gt } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { logins } from "../db/schema.ts";
import type { Config } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { callMeter } from "./meter.ts";
import { tooMany } from "./quota.ts";
import { hmac, isSameSecret, randomToken, toHex } from "./signing.ts";

export const LOGIN_COOKIE = "kerf_login";
export const LOGIN_SECONDS = 7 * 24 * 60 * 60;

const GUESSES_PER_ADDRESS = 5;
/** A second limit over all addresses, because an attacker can change address or, behind a proxy, forge one. */
const GUESSES_IN_ALL = 30;
/** The name of the Meter that counts guesses. It cannot clash with an account's, as no account id has a colon. */
const GUESS_METER = ":login";

/** The hash covers the password too, so that changing the password ends every login. */
const hashOf = async ({ config }: Services, token: string) =>
  toHex(await hmac(config.KERF_SIGNING_SECRET, `login:${token}:${config.KERF_PASSWORD}`));

/** Prevents cross-site request forgery. Browsers send the cookie from any page, but no page can forge these headers. */
export function refuseCrossSite(config: Config, request: Request): void {
  const [site, origin] = [request.headers.get("sec-fetch-site"), request.headers.get("origin")];
  const isOwn = site
    ? site === "same-origin" || site === "none"
    : !origin || origin === config.KERF_PUBLIC_URL || URL.parse(origin)?.host === new URL(request.url).host;
  if (!isOwn)
    throw new KerfError("AUTH_003", "A login cannot be used from another site's page. Send an API key instead.");
}

/** Returns the token for the cookie. A guess is counted before it is checked, so guessing in parallel gains nothing. */
export async function logIn(services: Services, password: string, address: string): Promise<string> {
  const { db, env, config } = services;
  for (const [counter, limit] of [
    [`from ${address}`, GUESSES_PER_ADDRESS],
    ["all", GUESSES_IN_ALL],
  ] as const) {
    const { allowed, resetAtMs } = await callMeter(env, GUESS_METER, (meter) => meter.admit(counter, limit));
    if (!allowed) throw tooMany("There have been too many tries at the password. Wait a minute.", resetAtMs);
  }
  if (!(await isSameSecret(password, config.KERF_PASSWORD))) throw new KerfError("AUTH_005", "The password is wrong.");
  await callMeter(env, GUESS_METER, (meter) => meter.forgive(`from ${address}`));
  const token = randomToken(32);
  await db.insert(logins).values({ hash: await hashOf(services, token), expiresAt: secondsFromNow(LOGIN_SECONDS) });
  return token;
}

export async function checkLogin(services: Services, token: string): Promise<void> {
  const isLive = and(eq(logins.hash, await hashOf(services, token)), gt(logins.expiresAt, new Date()));
  if ((await services.db.$count(logins, isLive)) === 0)
    throw new KerfError("AUTH_005", "The login has expired. Log in again.");
}

export async function logOut(services: Services, token: string): Promise<void> {
  await services.db.delete(logins).where(eq(logins.hash, await hashOf(services, token)));
}
