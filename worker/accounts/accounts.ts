import { type Column, eq, inArray, sql } from "drizzle-orm";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { pendingAnalyses } from "../analyses/records.ts";
import { commit, type Database, newId } from "../db/database.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import {
  type Account,
  accounts,
  analyses,
  apiKeys,
  batches,
  buckets,
  cleanups,
  deliveries,
  files,
  idempotencyKeys,
  jobs,
  profiles,
  publications,
  uploads,
  validations,
  versions,
  webhooks,
  workflows,
} from "../db/schema.ts";
import { dropVersions, runCleanups } from "../files/cleanup.ts";
import { dropUploads } from "../files/uploads.ts";
import { filesWithWork, settleChain } from "../jobs/queue.ts";
import { callMeter, type Services } from "../services.ts";
import { mintKey } from "./keys.ts";
import { OPERATOR_ID, sandboxOf } from "./scope.ts";

/** What one request stops and removes itself. The chains' alarms and the sweep do the rest. */
const AT_ONCE = 200;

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

/** Removes an account and its sandbox with all their records and bytes, and stops their work. */
export async function deleteAccount(services: Services, { id }: Account): Promise<void> {
  if (id === OPERATOR_ID) throw new KerfError("PROC_002", "The operator's account cannot be deleted.");
  const { db, env } = services;
  const both = [id, sandboxOf(id)];
  const isTheirs = (column: Column) => inArray(column, both);
  const busy = [...(await filesWithWork(db, AT_ONCE, both)), ...(await pendingAnalyses(db, AT_ONCE, both))];
  const theirParts = db.select({ id: uploads.multipartId }).from(uploads).where(isTheirs(uploads.accountId));
  await commit(db, [
    db.update(cleanups).set({ dueAt: sql`0` }).where(inArray(cleanups.multipartId, theirParts)),
    ...dropUploads(db, isTheirs(uploads.accountId)),
    ...dropVersions(db, isTheirs(versions.accountId)),
    ...[
      files,
      publications,
      jobs,
      batches,
      buckets,
      profiles,
      workflows,
      analyses,
      validations,
      webhooks,
      deliveries,
      idempotencyKeys,
      apiKeys,
    ].map((table) => db.delete(table).where(isTheirs(table.accountId))),
    db.delete(accounts).where(eq(accounts.id, id)),
  ]);
  await Promise.allSettled([
    ...busy.map((chainId) => settleChain(env, chainId)),
    callMeter(env, id, (meter) => meter.erase()),
    runCleanups(services, new Date(), AT_ONCE),
  ]);
}
