import { and, eq, inArray, isNull, lt, type SQLWrapper } from "drizzle-orm";
import { ERRORS, fieldError, KerfError } from "../../container/contract/errors.ts";
import { type Database, newId, type Statement } from "../db/database.ts";
import { idempotencyKeys } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { seal, unseal } from "./sealing.ts";
import { hmac, toHex } from "./signing.ts";

/**
 * How a request with a known Idempotency-Key is answered.
 *
 * With "same id", the handler runs again with the id from the first run, and returns the current state of that
 * resource. Nothing is created twice, even after a crash between creating and answering.
 *
 * With "replay", the first answer is stored and sent again. It is stored encrypted, since it may contain an API key.
 */
export type Repeat = "same id" | "replay";

export const IDEMPOTENCY_SECONDS = 24 * 60 * 60;
const MAX_KEY_LENGTH = 255;
/** A "replay" handler is quick, so one that has not answered in this time is assumed to have crashed. */
const ABANDONED_MS = 30_000;
const WAIT_STEPS_MS = [50, 100, 200, 400, 800, 1600];

/** In place of a fingerprint. */
const RETIRED = "retired";

/** Stops a repeated request from bringing back what its key created, which is being deleted. */
export const retireKeys = (db: Database, accountId: string, resourceIds: string[] | SQLWrapper): Statement =>
  db
    .update(idempotencyKeys)
    .set({ fingerprint: RETIRED })
    .where(and(eq(idempotencyKeys.accountId, accountId), inArray(idempotencyKeys.resourceId, resourceIds)));

type Keyed = { accountId: string; key: string; repeat: Repeat; request: unknown };

export async function once(
  services: Services,
  { accountId, key, repeat, request }: Keyed,
  create: (id: string) => Promise<unknown>,
): Promise<unknown> {
  const { db, config } = services;
  if (key.length > MAX_KEY_LENGTH)
    throw fieldError("VIDEO_001", "Idempotency-Key", `must be at most ${MAX_KEY_LENGTH} characters`);
  const isThis = and(eq(idempotencyKeys.accountId, accountId), eq(idempotencyKeys.key, key));
  // This is an HMAC because a request may contain credentials, and a plain hash would let someone test guesses.
  const fingerprint = toHex(await hmac(config.KERF_ENCRYPTION_SECRET, `request:${JSON.stringify(request)}`));
  const mine = { accountId, key, fingerprint, resourceId: newId(), createdAt: new Date() };

  for (const waitMs of WAIT_STEPS_MS) {
    const isAbandoned = and(
      isThis,
      isNull(idempotencyKeys.answer),
      lt(idempotencyKeys.createdAt, new Date(Date.now() - ABANDONED_MS)),
    );
    if (repeat === "replay")
      await db.delete(idempotencyKeys).where(and(isAbandoned, eq(idempotencyKeys.fingerprint, fingerprint)));
    await db.insert(idempotencyKeys).values(mine).onConflictDoNothing();
    const [claim] = await db.select().from(idempotencyKeys).where(isThis);
    if (!claim) continue;
    if (claim.fingerprint === RETIRED)
      throw new KerfError("PROC_002", "What this Idempotency-Key created has been deleted. Use a new key.");
    if (claim.fingerprint !== fingerprint) {
      throw new KerfError("PROC_002", "This Idempotency-Key was used for a different request. Use a new key for each.");
    }
    if (claim.answer) return unseal(config, accountId, claim.answer);
    const isFirst = claim.resourceId === mine.resourceId;
    if (!isFirst && repeat === "replay") {
      await scheduler.wait(waitMs);
      continue;
    }
    try {
      const answer = await create(claim.resourceId);
      if (repeat === "replay")
        await db
          .update(idempotencyKeys)
          .set({ answer: await seal(config, accountId, answer) })
          .where(isThis);
      return answer;
    } catch (error) {
      // After a 4xx error the key is freed, so that the client can use it for the corrected request.
      if (isFirst && error instanceof KerfError && ERRORS[error.code].status < 500)
        await db.delete(idempotencyKeys).where(isThis);
      throw error;
    }
  }
  throw new KerfError("PROC_002", "A request with this Idempotency-Key is still under way. Try again.", {
    headers: { "retry-after": "5" },
  });
}
