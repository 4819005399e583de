import { and, eq, exists, isNull } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { contractOf, type Operation } from "../../container/contract/operations/index.ts";
import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import {
  type Announced,
  type Announcement,
  ASSET_SUFFIXES,
  type AssetRole,
  assetRolesOf,
  type MadeAsset,
  STORYBOARD_ENTRY,
  STREAM_SUFFIX,
} from "../../container/contract/protocol/publishing.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import type { Warning } from "../../container/contract/warnings.ts";
import { commit, commitIf, type Database, insertAll, newId } from "../db/database.ts";
import { isClaimed, jobExists } from "../db/job-status.ts";
import { revisionAssets, revisionInputs, revisions } from "../db/publishing.ts";
import { type Job, jobs } from "../db/schema.ts";
import { withSuffix } from "../files/names.ts";
import { getFile, type StoredFile } from "../files/records.ts";
import type { Services } from "../platform/services.ts";
import type { Attempt, Claim } from "../scheduler/claim.ts";
import { attemptPrefix, outputPrefix } from "../scheduler/token.ts";
import { objectsUnder } from "../storage/objects.ts";
import { checkReplaces } from "./accept.ts";
import { canPlay, findByFiles, findByPlaybackId, type Shown } from "./publications.ts";
import { hasVideo, SAME_LENGTH_SECONDS, streamPrefix } from "./revisions.ts";
import { afterSwitch, switchTo } from "./switch.ts";

// Writes to D1 what encoders report about a revision: its stream, and each asset once it is made.

export async function findAnnounced(db: Database, id: string): Promise<Announced | null> {
  const { stream, isOnDemand, edit } = revisions;
  const [found] = await db.select({ stream, isOnDemand, edit }).from(revisions).where(eq(revisions.id, id));
  return found?.stream ? { ...found, stream: found.stream } : null;
}

const transformsIn = (operations: Operation[]) =>
  new Set(operations.filter((operation) => contractOf(operation).role === "transform").map(({ type }) => type));

/** What the owner may not expect, when a revision of these operations replaces the one that is shown. */
function warningsFor(shown: Shown, source: StoredFile, operations: Operation[], seconds: number): Warning[] {
  const { publication, revision } = shown;
  const warnings: Warning[] = [];
  const dropped = [...transformsIn(revision.operations).difference(transformsIn(operations))];
  // That job may also have replaced the file, which then has the edits in it.
  if (dropped.length > 0 && source.version.jobId !== revision.jobId) {
    const message = `The video was published with ${dropped.join(", ")}, which this job does not repeat. Viewers now see it without.`;
    warnings.push({ code: "edits_dropped", message });
  }
  const hasTimes = publication.tracks.some(({ generated }) => !generated) || Boolean(publication.chapters?.length);
  if (hasTimes && Math.abs(seconds - revision.durationSeconds) >= SAME_LENGTH_SECONDS) {
    const message = `The video lasted ${formatSeconds(revision.durationSeconds)}, and now lasts ${formatSeconds(seconds)}. Its added tracks and chapters keep their times, and may no longer match.`;
    warnings.push({ code: "length_changed", message });
  }
  return warnings;
}

export function assetRows(revisionId: string, sourceName: string, roles: AssetRole[], warnings: Warning[]) {
  const row = (role: AssetRole | "stream", nameSuffix: string) => ({
    ...{ id: newId(), revisionId, role, nameSuffix, warnings: [] as Warning[] },
    filename: withSuffix(sourceName, nameSuffix),
    entry: role === "storyboard" ? STORYBOARD_ENTRY : "",
  });
  const stream = { id: revisionId, entry: MASTER_PLAYLIST, prefix: streamPrefix(revisionId), warnings };
  return [
    { ...row("stream", STREAM_SUFFIX), ...stream },
    ...roles.flatMap((role) => ASSET_SUFFIXES[role].map((suffix) => row(role, suffix))),
  ];
}

/** What an announcement sets in its revision. */
export function decidedBy(announcement: Announcement) {
  const { renditions, seconds, chapters } = announcement.stream;
  const [top] = renditions;
  const size = top?.kind === "video" && top.size;
  return { ...announcement, ...size, durationSeconds: seconds, chapters, readyAtMs: Date.now() };
}

async function findShown(db: Database, job: Job, replaces: string | undefined) {
  return replaces ? findByPlaybackId(db, replaces) : (await findByFiles(db, [job.fileId]))[0];
}

/**
 * Records a job's stream, unless it has been. It can be played from then on. A publication shows it at once if it shows
 * nothing yet, or if the job `replaces` its video. Otherwise it does so when the job is committed.
 */
export async function recordAnnouncement(
  services: Services,
  { job: claimed, attempt: { planIds = {}, versionIds = {} } }: Claim & { attempt: Attempt },
  task: number,
  announcement: Announcement,
) {
  const { db } = services;
  const [job] = claimed ? await db.select().from(jobs).where(isClaimed(claimed)) : [];
  const [id, operations = []] = [planIds[task], job?.tasks.slice(0, task + 1).map(({ operation }) => operation)];
  const operation = operations.at(-1);
  if (!job || !id || job.finishes) return;
  const publish = operation?.type === "publish" ? operation : null;
  const [source, shown] = await Promise.all([
    getFile(db, job.accountId, job.fileId),
    publish && findShown(db, job, publish.replaces),
  ]);
  if (publish?.replaces) await checkReplaces(db, job.accountId, publish.replaces, source);

  const { stream } = announcement;
  const decided = {
    ...decidedBy(announcement),
    // A destination needs the whole stream, and an encoder cannot be asked to read all of a source for each segment.
    isOnDemand: Boolean(publish?.on_demand && !job.destination && announcement.isShared),
  };
  const warnings = shown && canPlay(shown) ? warningsFor(shown, source, operations, stream.seconds) : [];
  const assets = assetRows(id, source.file.filename, publish ? assetRolesOf(hasVideo(stream)) : [], warnings);
  const isUnannounced = and(eq(revisions.id, id), isNull(revisions.stream));
  const isNew = and(jobExists(db, isClaimed(job)), exists(db.select().from(revisions).where(isUnannounced)));
  const isRecorded = await commitIf(db, isNew, [
    db.update(revisions).set(decided).where(isUnannounced),
    ...insertAll(db, revisionAssets, assets),
    ...insertAll(
      db,
      revisionInputs,
      Object.values(versionIds).map((versionId) => ({ revisionId: id, versionId })),
    ),
    db
      .update(jobs)
      .set({ liveStream: { versionId: id, seconds: stream.seconds } })
      .where(and(eq(jobs.id, job.id), isNull(jobs.liveStream))),
    ...(publish ? switchTo(db, job, id, { onlyIfFirst: !publish.replaces }) : []),
  ]);
  if (isRecorded && publish) await afterSwitch(services, job, [id]);
}

/** A finished stream has measured bitrates and I-frame playlists. */
export async function recordMaster(db: Database, id: string, master: string): Promise<void> {
  await db.update(revisions).set({ master }).where(eq(revisions.id, id));
}

const isAsset = (revisionId: string, role: AssetRole) =>
  and(eq(revisionAssets.revisionId, revisionId), eq(revisionAssets.role, role));

/** Records where an attempt has stored an asset, unless another attempt was first. Encoders are not trusted. */
export async function recordAsset(
  { db, bucket }: Services,
  revisionId: string,
  token: string,
  role: AssetRole,
  { outputs, warnings }: MadeAsset,
) {
  const stored = new Set((await objectsUnder(bucket, attemptPrefix(token))).map(({ key }) => key));
  const updates = ASSET_SUFFIXES[role].map((suffix) => {
    const output = outputs.find(({ nameSuffix }) => nameSuffix === suffix);
    const prefix = outputPrefix(token, output?.folder ?? "");
    if (!output || !stored.has(prefix + output.entry))
      throw new KerfError("PROC_008", "The encoder reported a result that it had not stored.");
    return db
      .update(revisionAssets)
      .set({ prefix, entry: output.entry, output, warnings })
      .where(and(isAsset(revisionId, role), eq(revisionAssets.nameSuffix, suffix), isNull(revisionAssets.prefix)));
  });
  await commit(db, updates);
}

export async function findAsset(db: Database, revisionId: string, role: AssetRole): Promise<MadeAsset> {
  const rows = await db
    .select()
    .from(revisionAssets)
    .where(isAsset(revisionId, role))
    .orderBy(revisionAssets.nameSuffix);
  return { outputs: rows.flatMap(({ output }) => output ?? []), warnings: rows[0]?.warnings ?? [] };
}
