import { and, eq, isNull } from "drizzle-orm";
import { exportPKCS8, exportSPKI, generateKeyPair } from "jose";
import { KerfError } from "../../container/contract/errors.ts";
import { type Database, newId } from "../db/database.ts";
import { olderThan, type PageRequest, readPage } from "../db/page.ts";
import { signingKeys } from "../db/schema.ts";

/** Playback tokens are signed as Mux's and Cloudflare Stream's are. */
export const TOKEN_ALGORITHM = "RS256";

/** Creates a key pair. Only the public half is stored. */
export async function createSigningKey(db: Database, accountId: string, name: string) {
  const pair = await generateKeyPair(TOKEN_ALGORITHM, { extractable: true });
  const [publicKey, privateKey] = await Promise.all([exportSPKI(pair.publicKey), exportPKCS8(pair.privateKey)]);
  const row = { id: newId(), accountId, name, publicKey, createdAt: new Date(), revokedAt: null };
  await db.insert(signingKeys).values(row);
  return { row, privateKey };
}

export async function listSigningKeys(db: Database, accountId: string, page: PageRequest) {
  const where = and(eq(signingKeys.accountId, accountId), olderThan(signingKeys.seq, page));
  return readPage(db.select().from(signingKeys).where(where), signingKeys.seq, page, (key) => key.seq);
}

export async function findSigningKey(db: Database, id: string) {
  const [key] = await db.select().from(signingKeys).where(eq(signingKeys.id, id));
  return key && { accountId: key.accountId, publicKey: key.publicKey, isRevoked: key.revokedAt !== null };
}

/** The row is kept, so that a refused token can be told why. */
export async function revokeSigningKey(db: Database, accountId: string, id: string): Promise<void> {
  if ((await findSigningKey(db, id))?.accountId !== accountId)
    throw new KerfError("VIDEO_002", `There is no signing key with the id ${id}.`);
  await db
    .update(signingKeys)
    .set({ revokedAt: new Date() })
    .where(and(eq(signingKeys.id, id), isNull(signingKeys.revokedAt)));
}
