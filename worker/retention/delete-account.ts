import { and, type Column, eq, inArray, isNull, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { callMeter } from "../accounts/meter.ts";
import { viewersUsage } from "../accounts/quota.ts";
import { OPERATOR_ID, sandboxOf } from "../accounts/scope.ts";
import { callViewCounter, newViews } from "../accounts/view-counter.ts";
import { pendingAnalyses } from "../analyses/records.ts";
import { commit } from "../db/database.ts";
import {
  type Account,
  accounts,
  analyses,
  apiKeys,
  batches,
  buckets,
  cleanups,
  deliveries,
  derivatives,
  files,
  idempotencyKeys,
  jobs,
  profiles,
  sequentialUploads,
  signingKeys,
  uploads,
  validations,
  versions,
  webhooks,
  workflows,
} from "../db/schema.ts";
import { deleteSearchable } from "../db/search.ts";
import { dropUploads } from "../files/uploads.ts";
import { filesWithWork } from "../jobs/queue.ts";
import type { Services } from "../platform/services.ts";
import { dropOfAccounts } from "../publishing/drop.ts";
import { reconcileChain } from "../scheduler/client.ts";
import { dropRows, runCleanups } from "../storage/cleanup.ts";
import { callUploadSession } from "../uploads/session.ts";

/** How many chains one request stops and how many cleanups it runs. The chains' alarms and the sweep do the rest. */
const AT_ONCE = 200;

/** Removes an account and its sandbox with all their records and bytes, and stops their work. */
export async function deleteAccount(services: Services, { id }: Account): Promise<void> {
  if (id === OPERATOR_ID) throw new KerfError("PROC_002", "The operator's account cannot be deleted.");
  const { db, env } = services;
  const both = [id, sandboxOf(id)];
  const isTheirs = (column: Column) => inArray(column, both);
  const busy = [...(await filesWithWork(db, AT_ONCE, both)), ...(await pendingAnalyses(db, AT_ONCE, both))];
  const theirParts = db.select({ id: uploads.multipartId }).from(uploads).where(isTheirs(uploads.accountId));
  const theirPartials = db
    .select({ prefix: sql`${sequentialUploads.received} ->> '$.place.prefix'` })
    .from(sequentialUploads)
    .where(isTheirs(sequentialUploads.accountId));
  const isOpen = and(isTheirs(sequentialUploads.accountId), isNull(sequentialUploads.received));
  const open = await db.select({ id: sequentialUploads.id }).from(sequentialUploads).where(isOpen).limit(AT_ONCE);
  await commit(db, [
    db.update(cleanups).set({ dueAt: sql`0` }).where(inArray(cleanups.multipartId, theirParts)),
    db.update(cleanups).set({ dueAt: sql`0` }).where(inArray(cleanups.prefix, theirPartials)),
    ...dropUploads(db, isTheirs(uploads.accountId)),
    ...dropOfAccounts(db, both),
    ...dropRows(db, derivatives, isTheirs(derivatives.accountId)),
    ...dropRows(db, versions, isTheirs(versions.accountId)),
    ...[files, jobs].flatMap((table) => deleteSearchable(db, table, isTheirs(table.accountId))),
    ...[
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
      signingKeys,
      sequentialUploads,
    ].map((table) => db.delete(table).where(isTheirs(table.accountId))),
    db.delete(accounts).where(eq(accounts.id, id)),
  ]);
  // What this isolate has yet to report would otherwise be stored after the erasure.
  await Promise.all([viewersUsage.flush(env), newViews.flush(env)]);
  await Promise.allSettled([
    ...busy.map((address) => reconcileChain(env, address)),
    ...open.map((upload) => callUploadSession(env, upload.id, (session) => session.discard())),
    callMeter(env, id, (meter) => meter.erase()),
    ...both.map((accountId) => callViewCounter(env, accountId, (counter) => counter.erase())),
    runCleanups(services, new Date(), AT_ONCE),
  ]);
}
