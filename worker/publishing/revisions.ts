import { and, eq, isNotNull, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { minOf } from "../../container/contract/numbers.ts";
import type { Operation } from "../../container/contract/operations/index.ts";
import type { StoredVideo } from "../../container/contract/protocol/protocol.ts";
import type { Stream } from "../../container/contract/stream/stream.ts";
import type { Database } from "../db/database.ts";
import { publications, revisionAssets, revisionInputs, revisions, tracks } from "../db/publishing.ts";
import { type Job, versions } from "../db/schema.ts";
import { asInputs, asProbedInput, readAccessTo } from "../encoders/request.ts";

// A revision is what one `publish` or `package` decided. It gives each asset the id that its version will have, so the
// asset's URL works before it is made.

export const makesStream = ({ type }: Operation) => type === "publish" || type === "package";

/** A job's revisions, by the position of their task. A job that is retried has a new position, and so new revisions. */
export function revisionIdsOf({ tasks, position, finishes }: Pick<Job, "tasks" | "position" | "finishes">) {
  const ids = tasks.flatMap(({ id, operation }, task): [number, string][] =>
    makesStream(operation) ? [[task, finishes ?? `${id}${position}`]] : [],
  );
  return Object.fromEntries(ids);
}

/** How long a revision with no publication is kept after its `readyAtMs`. */
export const UNPUBLISHED_MS = 60 * 60 * 1000;

/** The folder in R2 for a revision's stream. Every encoder that makes a segment stores it here. */
export const streamPrefix = (revisionId: string) => `${revisionId}/`;

/** The unary plus stops SQLite from going through all pending revisions, where another index finds only a few. */
export const isPending = sql`+${revisions.status} = 'pending'`;

export const hasVideo = ({ renditions }: Stream) => renditions.some(({ kind }) => kind === "video");

/** Lengths that differ by less than this count as the same. */
export const SAME_LENGTH_SECONDS = 0.5;

/** Has the added audio that `where` finds made again if it ends before `seconds`, because a player would stall there. */
export const remakeShortAudio = (db: Database, where: SQL, seconds: SQL) =>
  db
    .update(tracks)
    .set({ status: "preparing", error: null })
    .where(and(where, sql`${tracks.stream} ->> 'seconds' < ${seconds} - ${SAME_LENGTH_SECONDS}`));

/** Whether encoders can still add to the revision's stream. */
export const hasStream = async (db: Database, id: string) =>
  (await db.$count(revisions, and(eq(revisions.id, id), isNotNull(revisions.stream)))) > 0;

/** A condition on `versions`: an on-demand revision or an added track may still have to be made from this version. */
export const isStillNeeded = sql`(
  exists (
    select 1 from ${revisionInputs} join ${revisions} on ${revisions.id} = ${revisionInputs.revisionId}
    where ${revisionInputs.versionId} = ${versions.id} and ${revisions.isOnDemand})
  or exists (
    select 1 from ${tracks}
    where ${tracks.versionId} = ${versions.id} and (+${tracks.status} = 'preparing' or ${tracks.stream} is not null)))`;

/** A condition on `versions`: this is an asset of a revision that is being shown. */
export const isShownAsset = sql`exists (
  select 1 from ${revisionAssets} join ${publications} on ${publications.revisionId} = ${revisionAssets.revisionId}
  where ${revisionAssets.id} = ${versions.id})`;

/** The versions that a revision is made from, by file id. `isWhole` says that none of them is gone. */
export async function inputsOfRevision(db: Database, id: string) {
  const rows = await db
    .select({ version: versions })
    .from(revisionInputs)
    .leftJoin(versions, eq(versions.id, revisionInputs.versionId))
    .where(eq(revisionInputs.revisionId, id));
  const read = new Map(rows.flatMap(({ version }) => (version ? [[version.fileId, version] as const] : [])));
  return { read, isWhole: read.size === rows.length };
}

/** What an encoder needs in order to make anything of a revision. Null if one of its sources is gone. */
export async function findRevisionVideo(db: Database, id: string) {
  const { fileId, operations, edit, sharedAnalysis, stream } = revisions;
  const [[revision], { read, isWhole }] = await Promise.all([
    db.select({ fileId, operations, edit, sharedAnalysis, stream }).from(revisions).where(eq(revisions.id, id)),
    inputsOfRevision(db, id),
  ]);
  const main = revision && read.get(revision.fileId);
  if (!main || !isWhole) return null;
  const { fileId: mainId, stream: planned, ...stored } = revision;
  const video: StoredVideo = { ...stored, inputs: asInputs(read, stored.operations, asProbedInput) };
  const replacedAtMs = minOf([...read.values()], ({ replacedAt }) => replacedAt?.getTime() ?? Number.MAX_SAFE_INTEGER);
  return { source: asProbedInput(mainId, main), video, stream: planned, access: readAccessTo(read), replacedAtMs };
}

/** The video of a source that is used as it is. */
export const UNEDITED: StoredVideo = { operations: [], inputs: [], edit: null, sharedAnalysis: null };

/** A revision's MP4, which stands in for its sources when one of those is gone. Null if that is gone too. */
export async function findMp4Video(db: Database, id: string) {
  const [found] = await db
    .select({ version: versions })
    .from(revisionAssets)
    .innerJoin(versions, eq(versions.id, revisionAssets.id))
    .where(and(eq(revisionAssets.revisionId, id), eq(revisionAssets.role, "mp4")));
  if (!found) return null;
  const { version } = found;
  const access = readAccessTo(new Map([[version.fileId, version]]));
  return { version, source: asProbedInput(version.fileId, version), video: UNEDITED, access };
}

export const sourcesGone = () =>
  new KerfError("VIDEO_002", "What this video was made from is no longer stored. Publish it again.");
