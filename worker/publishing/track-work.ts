import { and, eq, exists, sql } from "drizzle-orm";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import {
  type EncodeWork,
  type Report,
  type RequestInput,
  TRACK_FOLDER,
} from "../../container/contract/protocol/protocol.ts";
import { playlistOf } from "../../container/contract/stream/playlist.ts";
import { subtitleName } from "../../container/contract/stream/stream.ts";
import { spend } from "../accounts/quota.ts";
import { commitIf } from "../db/database.ts";
import { publications, revisions, tracks } from "../db/publishing.ts";
import { type Version, versions } from "../db/schema.ts";
import { asInput, type PreparedRequest, readAccessTo, requestOf } from "../encoders/request.ts";
import { isProbed } from "../files/records.ts";
import { publicOrigin } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { chainName, trackChain } from "../scheduler/address.ts";
import { type Claim, timingOf } from "../scheduler/claim.ts";
import { attemptPrefix, outputPrefix } from "../scheduler/token.ts";
import { MISMATCH, type Work } from "../scheduler/work.ts";
import { releaseBytes, scheduleAttemptCleanup } from "../storage/cleanup.ts";
import { objectsUnder } from "../storage/objects.ts";
import { forgetCachedRecords } from "../storage/record-cache.ts";
import { sendEventsAbout, subscribedEvents } from "../webhooks/events.ts";
import { findCaptionWork } from "./captions.ts";
import { sourcesGone } from "./revisions.ts";
import { checkTrackSource, presentAdded } from "./tracks.ts";

// Makes an added track: WebVTT from a subtitle file or from the speech, or AAC segments from audio. No video is read.

type Track = typeof tracks.$inferSelect;
type Made = Extract<Report, { outcome: "track_made" }>;

const DELETED: Failure = { error_code: "VIDEO_002", message: "The file was deleted before the track was made." };

/** The added audio is cut where the revision's segments are, if those are known. */
const GRID = sql<string | null>`json_remove(${revisions.stream}, '$.renditions', '$.inits', '$.chapters')`;

async function findPreparing({ db }: Services, id: string) {
  const { fileId, defaultTracks, revisionId } = publications;
  const [found] = await db
    .select({
      track: tracks,
      version: versions,
      fileId,
      defaultTracks,
      revisionId,
      seconds: revisions.durationSeconds,
      grid: GRID,
    })
    .from(tracks)
    .innerJoin(publications, eq(publications.id, tracks.publicationId))
    .leftJoin(revisions, eq(revisions.id, publications.revisionId))
    .leftJoin(versions, eq(versions.id, tracks.versionId))
    .where(and(eq(tracks.id, id), eq(tracks.status, "preparing")));
  return found;
}
type Preparing = NonNullable<Awaited<ReturnType<typeof findPreparing>>>;

async function finish(
  services: Services,
  found: Preparing,
  claim: Claim | null,
  changes: Partial<Track>,
): Promise<void> {
  const { db, env, config } = services;
  const { track, fileId, defaultTracks } = found;
  const { id, accountId, origin, type } = track;
  const isUnchanged = and(
    eq(tracks.corrections, track.corrections),
    sql`(select revision_id from publications where publications.id = ${track.publicationId}) is ${found.revisionId}`,
  );
  const isThis = and(eq(tracks.id, id), eq(tracks.status, "preparing"), track.generated ? isUnchanged : undefined);
  const playbackId = sql`(select id from playback_ids where publication_id = ${track.publicationId} order by seq limit 1)`;
  const presented = presentAdded({ ...track, ...changes }, defaultTracks[type] === id);
  const about = JSON.stringify({ fileId, origin, track: presented });
  const snapshot = sql`json_set(${about}, '$.video', json_object('playbackId', ${playbackId}))`;
  await commitIf(db, exists(db.select().from(tracks).where(isThis)), [
    ...("prefix" in changes ? [releaseBytes(db, tracks, isThis)] : []),
    db.update(tracks).set(changes).where(isThis),
    subscribedEvents(db, changes.error ? "video.track.failed" : "video.track.ready", accountId, id, snapshot),
  ]);
  await forgetCachedRecords(publicOrigin(config, origin), accountId);
  await Promise.all([
    claim && spend(env, accountId, { encoderSeconds: timingOf(claim).encoderSeconds }),
    sendEventsAbout(env, db, id),
  ]);
}

/** What to record of a report. Encoders are not trusted, so this is null unless every object is in R2. */
async function changesOf({ bucket }: Services, { track, revisionId }: Preparing, token: string, report: Made) {
  const [{ type, generated }, { audio, captions, warnings }] = [track, report];
  const prefix = outputPrefix(token, TRACK_FOLDER);
  const objects = await objectsUnder(bucket, prefix);
  const stored = new Set(objects.map(({ key }) => key.slice(prefix.length)));
  const [rendition] = audio?.stream.renditions ?? [];
  const made = { status: "ready" as const, prefix, warnings, sizeBytes: sumOf(objects, ({ sizeBytes }) => sizeBytes) };
  const hasCues = stored.has(`${subtitleName(0)}.vtt`);
  if (generated && captions && hasCues !== captions.isEmpty) {
    const language = generated.language ? track.language : (captions.language ?? track.language);
    return { ...made, prefix: hasCues ? prefix : null, revisionId, language, isAutomatic: !captions.isCorrected };
  }
  if (type === "subtitles") return hasCues && !generated ? made : null;
  if (!audio || rendition?.kind !== "audio") return null;
  const { init, segments } = playlistOf(audio.stream, rendition);
  const isWhole = [init, ...segments].every((resource) => stored.has(resource?.name ?? ""));
  return isWhole ? { ...made, ...audio, channels: rendition.channels } : null;
}

function obstacleOf({ type }: Track, version: Version | null): Failure | null {
  // A file that was deleted is not probed any more.
  if (!version || (version.replacedAt && !isProbed(version))) return DELETED;
  try {
    checkTrackSource(type, version);
    return null;
  } catch (error) {
    if (!(error instanceof KerfError)) throw error;
    return error.toFailure();
  }
}

/** How a track is made. `find` gives what to ask an encoder for, or null if that is gone. */
type Making = Pick<Work, "key" | "lane" | "obstacle"> & {
  find(): Promise<{ source: RequestInput; work: EncodeWork; access: Omit<PreparedRequest, "request"> } | null>;
};

/** A track waits for its file's probe, and audio also for the video's length. Each of those wakes its chain. */
function fromFile({ track, version, seconds, grid }: Preparing): Making | null {
  const isAudio = track.type === "audio";
  const obstacle = obstacleOf(track, version);
  if (!obstacle && (!version?.info || (isAudio && !seconds))) return null;
  const work: EncodeWork = isAudio
    ? { kind: "audio_track", seconds: seconds ?? 0, grid: grid && JSON.parse(grid) }
    : { kind: "subtitle_track", encoding: track.encoding ?? undefined };
  return {
    key: obstacle ? "refuse" : `make ${isAudio ? seconds : ""}`,
    lane: isAudio ? "mp4" : "asset",
    obstacle,
    find: async () =>
      version && {
        source: asInput(version.fileId, version),
        work,
        access: readAccessTo(new Map([[version.fileId, version]])),
      },
  };
}

/** Captions wait until the publication shows a revision. */
function fromSpeech({ db }: Services, { track, revisionId }: Preparing): Making | null {
  if (!revisionId) return null;
  const find = () => findCaptionWork(db, revisionId, track.generated?.language);
  return { key: `captions ${revisionId} ${track.corrections}`, lane: "captions", obstacle: null, find };
}

/** If what the track is made from changes, so does the key, and the scheduler then starts again. */
export async function trackWork(services: Services, id: string): Promise<Work | null> {
  const found = await findPreparing(services, id);
  const making = found && (found.track.generated ? fromSpeech(services, found) : fromFile(found));
  if (!found || !making) return null;
  const fail = (claim: Claim | null, error: Failure) => finish(services, found, claim, { status: "failed", error });
  return {
    ...making,
    job: null,
    accountId: found.track.accountId,
    encode: {
      async prepare(token) {
        const [wanted] = await Promise.all([making.find(), scheduleAttemptCleanup(services, attemptPrefix(token))]);
        if (!wanted) return fail(null, sourcesGone().toFailure()).then(() => null);
        const request = requestOf(
          services.config,
          { chain: chainName(trackChain(id)), token },
          wanted.source,
          wanted.work,
        );
        return { request, ...wanted.access, storesOutputs: true };
      },
      async record(claim, report) {
        const token = claim.attempt?.token ?? "";
        const changes = report.outcome === "track_made" && (await changesOf(services, found, token, report));
        return changes ? finish(services, found, claim, changes).then(() => "done") : MISMATCH;
      },
    },
    fail,
  };
}
