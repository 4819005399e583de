import { and, eq, isNull } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { type Database, newId } from "../db/database.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import { type ApiKey, apiKeys } from "../db/schema.ts";
import { digestOf, randomToken } from "./signing.ts";

/** Creates an API key. It has 160 random bits, so storing a plain hash of it is safe. */
export async function mintKey(accountId: string, name: string, mode: ApiKey["mode"]) {
  const secret = `kf_${mode}_${randomToken(20)}`;
  const row = {
    id: newId(),
    accountId,
    name,
    mode,
    hash: await digestOf(secret),
    hint: secret.slice(-4),
    createdAt: new Date(),
    revokedAt: null,
  };
  return { secret, row };
}

export async function listKeys(db: Database, accountId: string, page: PageRequest) {
  const where = and(eq(apiKeys.accountId, accountId), olderThan(apiKeys.seq, page));
  return readPage(db.select().from(apiKeys).where(where), apiKeys.seq, page, (key) => key.seq);
}

/**
 * Takes effect at once, since keys are never cached. The row is kept so that later requests can be told why they fail.
 */
export async function revokeKey(db: Database, accountId: string, id: string): Promise<void> {
  const isTheirs = and(eq(apiKeys.id, id), eq(apiKeys.accountId, accountId));
  if ((await db.$count(apiKeys, isTheirs)) === 0)
    throw new KerfError("VIDEO_002", `There is no key with the id ${id}.`);
  await db
    .update(apiKeys)
    .set({ revokedAt: new Date() })
    .where(and(isTheirs, isNull(apiKeys.revokedAt)));
}
