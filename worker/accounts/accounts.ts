import { eq } from "drizzle-orm";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { commit, type Database, newId } from "../db/database.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import { type Account, accounts, apiKeys } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { mintKey } from "./keys.ts";
import { OPERATOR_ID } from "./scope.ts";

function checkTier({ config }: Services, tier: string): void {
  if (!config.KERF_TIERS.has(tier))
    throw fieldError("VIDEO_001", "tier", `expected one of ${[...config.KERF_TIERS.keys()].join(", ")}`);
}

export async function getAccount(db: Database, id: string): Promise<Account> {
  const [account] = await db.select().from(accounts).where(eq(accounts.id, id));
  if (!account) throw new KerfError("VIDEO_002", `There is no account with the id ${id}.`);
  return account;
}

export async function createAccount(services: Services, name: string, tier: string) {
  const { db } = services;
  checkTier(services, tier);
  const id = newId();
  const key = await mintKey(id, "First key", "live");
  await commit(db, [
    db.insert(accounts).values({ id, name, tier, createdAt: new Date() }),
    db.insert(apiKeys).values(key.row),
  ]);
  return { account: await getAccount(db, id), apiKey: key.secret };
}

export async function listAccounts(db: Database, page: PageRequest) {
  return readPage(
    db.select().from(accounts).where(olderThan(accounts.seq, page)),
    accounts.seq,
    page,
    (account) => account.seq,
  );
}

export async function changeAccount(
  services: Services,
  account: Account,
  changes: Partial<Pick<Account, "name" | "tier">>,
): Promise<Account> {
  const { name = account.name, tier = account.tier } = changes;
  if (tier !== account.tier) {
    if (account.id === OPERATOR_ID) throw new KerfError("PROC_002", "The operator's account is always unlimited.");
    checkTier(services, tier);
  }
  await services.db.update(accounts).set({ name, tier }).where(eq(accounts.id, account.id));
  return { ...account, name, tier };
}
