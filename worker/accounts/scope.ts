import { eq, exists } from "drizzle-orm";
import type { Database } from "../db/database.ts";
import { accounts } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { type Limits, limitsOfTier, UNLIMITED } from "../schemas/tiers.ts";

// Every record has an `accountId`. Records made with a test key have the id of the account's sandbox instead, so the
// queries that keep accounts apart keep the sandbox apart too. Tiers, keys and usage belong to the account itself,
// which is called the owner.

/** The account that the first migration creates. KERF_API_KEY and the console password both log in to it. */
export const OPERATOR_ID = "operator";
export const OPEN_ID = "open";
const SANDBOX_SUFFIX = ".test";
export const SANDBOX_SECONDS = 24 * 60 * 60;

export const sandboxOf = (ownerId: string) => ownerId + SANDBOX_SUFFIX;
export const isSandbox = (accountId: string) => accountId.endsWith(SANDBOX_SUFFIX);
export const ownerOf = (accountId: string) =>
  isSandbox(accountId) ? accountId.slice(0, -SANDBOX_SUFFIX.length) : accountId;

export const accountExists = (db: Database, accountId: string) =>
  exists(
    db
      .select({ id: accounts.id })
      .from(accounts)
      .where(eq(accounts.id, ownerOf(accountId))),
  );

export async function limitsOf({ db, config }: Services, accountId: string): Promise<Limits> {
  if (ownerOf(accountId) === OPERATOR_ID) return UNLIMITED;
  const [account] = await db
    .select()
    .from(accounts)
    .where(eq(accounts.id, ownerOf(accountId)));
  return limitsOfTier(config.KERF_TIERS, account?.tier ?? "free");
}

export type Caller = {
  /** The account whose records the request sees. For a test key this is the owner's sandbox. */
  accountId: string;
  ownerId: string;
  keyId: string;
  limits: Limits;
  /**
   * Only the operator may manage accounts. That takes KERF_API_KEY or the password, and not merely a key of the same
   * account.
   */
  isOperator: boolean;
};
