import { and, eq, getTableColumns, gt, inArray, type SQL, sql } from "drizzle-orm";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import type { Database } from "../db/database.ts";
import { previews, revisionInputs, revisions } from "../db/publishing.ts";
import type { Version } from "../db/schema.ts";
import { isProbed } from "../files/records.ts";
import { UNPUBLISHED_MS } from "./revisions.ts";

// A preview is an on-demand revision with no job and no publication. Its own record says how its start went.

export type Preview = NonNullable<Awaited<ReturnType<typeof findPreview>>>;

/** One that has expired is not found, although the sweep may have yet to remove it. */
export async function findPreview(db: Database, where: SQL | undefined) {
  const { accountId, fileId, operations, durationSeconds, width, height, readyAtMs } = revisions;
  const [found] = await db
    .select({
      ...getTableColumns(previews),
      ...{ accountId, fileId, operations, durationSeconds, width, height },
      expiresAtMs: sql<number>`${readyAtMs} + ${UNPUBLISHED_MS}`,
    })
    .from(previews)
    .innerJoin(revisions, eq(revisions.id, previews.id))
    .where(and(where, gt(readyAtMs, Date.now() - UNPUBLISHED_MS)));
  return found;
}

export async function getPreview(db: Database, accountId: string, id: string): Promise<Preview> {
  const found = await findPreview(db, eq(previews.id, id));
  if (found?.accountId === accountId) return found;
  throw new KerfError("VIDEO_002", `There is no preview with the id ${id}. It may have expired, or its file is gone.`);
}

/** Written as a literal, because SQLite uses a partial index only if the query repeats the index's condition exactly. */
export const isPreparing = sql`${previews.status} = 'preparing'`;

/** Selects the previews that have yet to start, or only those that read one version. */
export function preparingPreviews(db: Database, versionId?: string) {
  const readers = (id: string) =>
    db.select({ id: revisionInputs.revisionId }).from(revisionInputs).where(eq(revisionInputs.versionId, id));
  const reads = versionId === undefined ? undefined : inArray(previews.id, readers(versionId));
  return db.select({ id: previews.id }).from(previews).where(and(isPreparing, reads));
}

export const DELETED: Failure = { error_code: "VIDEO_002", message: "A file was deleted before the preview was made." };

/** Why no preview can be made from these versions. */
export function obstacleIn(read: Version[]): Failure | null {
  // A file that was deleted is not probed any more.
  if (read.some((version) => version.replacedAt && !isProbed(version))) return DELETED;
  const { error, fileId } = read.find((version) => version.error) ?? {};
  return error ? { ...error, message: `File ${fileId}: ${error.message}` } : null;
}
