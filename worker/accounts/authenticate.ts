import { eq } from "drizzle-orm";
import { parse as parseCookies } from "hono/utils/cookie";
import { KerfError } from "../../container/contract/errors.ts";
import { accounts, apiKeys } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { limitsOfTier, UNLIMITED } from "../schemas/tiers.ts";
import { checkLogin, LOGIN_COOKIE, refuseCrossSite } from "./login.ts";
import { type Caller, OPEN_ID, OPERATOR_ID, sandboxOf } from "./scope.ts";
import { digestOf, isSameSecret } from "./signing.ts";

const asOperator = (keyId: string): Caller => ({
  accountId: OPERATOR_ID,
  ownerId: OPERATOR_ID,
  keyId,
  limits: UNLIMITED,
  isOperator: true,
});

const CHALLENGE = { headers: { "www-authenticate": "Bearer" } };

/** The key in a Bearer header, or the user name in a Basic one. */
function keyOf(header: string | null): string | null {
  const [, scheme = "", value = ""] = /^(\w+) +(\S+) *$/.exec(header ?? "") ?? [];
  if (scheme.toLowerCase() === "bearer") return value;
  if (scheme.toLowerCase() !== "basic") return null;
  try {
    return atob(value).split(":")[0] ?? null;
  } catch {
    return null;
  }
}

async function callerOfKey({ db, config }: Services, secret: string): Promise<Caller> {
  if (await isSameSecret(secret, config.KERF_API_KEY)) return asOperator("operator");
  const [found] = await db
    .select({ key: apiKeys, tier: accounts.tier })
    .from(apiKeys)
    .innerJoin(accounts, eq(accounts.id, apiKeys.accountId))
    .where(eq(apiKeys.hash, await digestOf(secret)));
  if (!found)
    throw new KerfError("AUTH_002", "The API key is not known here. Check that it was copied whole.", CHALLENGE);
  const { id: keyId, accountId: ownerId, mode, revokedAt } = found.key;
  if (revokedAt)
    throw new KerfError("AUTH_004", `The API key was revoked at ${revokedAt.toISOString()}. Use another.`, CHALLENGE);
  const accountId = mode === "test" ? sandboxOf(ownerId) : ownerId;
  return { accountId, ownerId, keyId, limits: limitsOfTier(config.KERF_TIERS, found.tier), isOperator: false };
}

/**
 * With KERF_OPEN, requests without credentials share one account. It is created on first use, and the operator may
 * change its tier.
 */
async function openCaller({ db, config }: Services): Promise<Caller> {
  const fresh = { id: OPEN_ID, name: "Open", tier: "unlimited", createdAt: new Date() };
  const [known] = await db.select().from(accounts).where(eq(accounts.id, OPEN_ID));
  if (!known) await db.insert(accounts).values(fresh).onConflictDoNothing();
  const limits = limitsOfTier(config.KERF_TIERS, (known ?? fresh).tier);
  return { accountId: OPEN_ID, ownerId: OPEN_ID, keyId: OPEN_ID, limits, isOperator: false };
}

export async function authenticate(services: Services, request: Request, mayBeOpen = false): Promise<Caller> {
  const key = keyOf(request.headers.get("authorization"));
  if (key) return callerOfKey(services, key);
  const token = parseCookies(request.headers.get("cookie") ?? "")[LOGIN_COOKIE];
  if (!token && mayBeOpen && services.config.KERF_OPEN) return openCaller(services);
  if (!token)
    throw new KerfError("AUTH_001", "No credentials. Send the header Authorization: Bearer <your key>.", CHALLENGE);
  refuseCrossSite(services.config, request);
  await checkLogin(services, token);
  return asOperator("login");
}
