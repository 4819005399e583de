import { and, eq, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { shapeOf } from "../../container/contract/media.ts";
import { lacks, needAudio } from "../../container/contract/operation.ts";
import type { Manifest } from "../../container/contract/stream/manifest.ts";
import { commit, commitIf, type Database, type Statement } from "../db/database.ts";
import { publications, revisions, type TrackChange, type TrackType, tracks } from "../db/publishing.ts";
import type { Version } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { trackChain } from "../scheduler/address.ts";
import { reconcileChain, wakeChain } from "../scheduler/client.ts";
import { MAX_ADDED_TRACKS, type PresentedTrack, type TrackChanges, type TrackRequest } from "../schemas/playback.ts";
import { dropRows, removeUnowned } from "../storage/cleanup.ts";
import { choicesOf, findOwnManifest, labelOf, ownTrackId } from "./manifest.ts";
import { type AddedTrack, canPlay, type Publication, type Published } from "./publications.ts";
import { publicationExists } from "./rules.ts";

// Lists, adds, changes and removes a publication's tracks. Each is one small write, and touches no other track.

export const presentAdded = (track: AddedTrack, isDefault: boolean): PresentedTrack => ({
  ...{ id: track.id, type: track.type, language: track.language, name: labelOf(track), default: isDefault },
  ...{ status: track.status, error: track.error, warnings: track.warnings ?? [] },
  ...{ generated: Boolean(track.generated), automatic: Boolean(track.isAutomatic) },
});

function listWith(own: Manifest | null, published: Published): PresentedTrack[] {
  const { tracks: added, defaultTracks } = published.publication;
  const isChosen = ({ id, type }: AddedTrack) => defaultTracks[type] === id;
  if (!own || !canPlay(published)) return added.map((track) => presentAdded(track, isChosen(track)));
  const ready = { status: "ready" as const, error: null, warnings: [], generated: false, automatic: false };
  const choices = choicesOf(own, published);
  const videos = own.variants.flatMap(({ name, size, videoRange = "SDR" }): PresentedTrack[] => {
    if (!size) return [];
    const label = `${Math.min(size.width, size.height)}p${videoRange === "SDR" ? "" : " HDR"}`;
    return [
      {
        id: ownTrackId(published.revision, name),
        type: "video",
        language: null,
        name: label,
        default: false,
        ...ready,
      },
    ];
  });
  const ownChoices = choices.filter((choice) => !added.some(({ id }) => id === choice.id));
  return [
    ...videos,
    ...ownChoices.map(({ id, type, language = null, label, isDefault }) => ({
      ...{ id, type, language, name: label, default: isDefault },
      ...ready,
    })),
    ...added.map((track) =>
      presentAdded(track, choices.find(({ id }) => id === track.id)?.isDefault ?? isChosen(track)),
    ),
  ];
}

export const listTracks = async (services: Services, published: Published) =>
  listWith(published.revision && (await findOwnManifest(services, published.revision)), published);

export async function getTrack(services: Services, published: Published, id: string) {
  const all = await listTracks(services, published);
  const track = all.find((each) => each.id === id);
  if (!track) throw new KerfError("VIDEO_002", `The publication has no track with the id ${id}.`);
  return { track, all };
}

/** Throws if the track cannot be made from this version, as far as that is known yet. */
export function checkTrackSource(type: TrackType, { info, error }: Version): void {
  if (error) throw KerfError.from(error);
  if (!info) return;
  if (type === "audio") needAudio(shapeOf(info));
  else if (info.kind !== "subtitles") throw lacks("an SRT, WebVTT or ASS file", shapeOf(info));
}

function setDefault(db: Database, publication: Publication, type: TrackType, id: string, isDefault?: boolean) {
  if (isDefault === undefined) return [];
  const { defaultTracks } = publications;
  const wasDefault = sql`${defaultTracks} ->> ${type} = ${id}`;
  return [
    db
      .update(publications)
      .set({ defaultTracks: sql`json_patch(${defaultTracks}, ${JSON.stringify({ [type]: isDefault ? id : null })})` })
      .where(and(eq(publications.id, publication.id), isDefault ? undefined : wasDefault)),
  ];
}

export const tooManyTracks = () =>
  new KerfError("PROC_002", `A publication may have ${MAX_ADDED_TRACKS} added tracks. Delete one first.`);

type NewTrack = TrackRequest & { id: string; origin: string; versionId: string };

export async function addTrack({ db, env }: Services, publication: Publication, track: NewTrack) {
  const { id, type, language, name, encoding, origin, versionId, generate } = track;
  const { id: publicationId, accountId } = publication;
  const row = { id, publicationId, accountId, type, language, name, encoding, origin, versionId };
  const hasRoom = sql`${db.$count(tracks, eq(tracks.publicationId, publicationId))} < ${MAX_ADDED_TRACKS}`;
  const isAdded = await commitIf(db, and(publicationExists(db, publication), hasRoom), [
    db
      .insert(tracks)
      .values({ ...row, status: "preparing", ...(generate && { generated: { language }, isAutomatic: true }) }),
    ...setDefault(db, publication, type, id, track.default || undefined),
  ]);
  if (!isAdded) throw tooManyTracks();
  await wakeChain(env, trackChain(id));
}

function changeableType({ type }: PresentedTrack): TrackType {
  if (type !== "video") return type;
  throw new KerfError("PROC_002", "A video track cannot be changed or removed. Publish again with other variants.");
}

function changeOwn(db: Database, { revision }: Published, id: string, change: TrackChange): Statement[] {
  if (!revision || !id.endsWith(`_${revision.id}`)) return [];
  const patch = JSON.stringify({ [id.split("_")[0] ?? ""]: change });
  const trackChanges = sql`json_patch(coalesce(${revisions.trackChanges}, '{}'), ${patch})`;
  return [db.update(revisions).set({ trackChanges }).where(eq(revisions.id, revision.id))];
}

export async function changeTrack(services: Services, published: Published, id: string, changes: TrackChanges) {
  const { db } = services;
  const { track } = await getTrack(services, published, id);
  const { name, language } = changes;
  await commit(db, [
    db.update(tracks).set({ id, name, language }).where(eq(tracks.id, id)),
    ...changeOwn(db, published, id, { name, language }),
    ...setDefault(db, published.publication, changeableType(track), id, changes.default),
  ]);
}

export async function removeTrack(services: Services, published: Published, id: string): Promise<void> {
  const { db, env } = services;
  const { track, all } = await getTrack(services, published, id);
  const type = changeableType(track);
  const plays = (other: PresentedTrack) => other.type !== "subtitles" && other.status === "ready";
  if (plays(track) && all.filter(plays).length === 1)
    throw new KerfError("PROC_002", "This is the only track that plays. Add another first, or unpublish.");
  await commit(db, [
    ...dropRows(db, tracks, eq(tracks.id, id)),
    ...changeOwn(db, published, id, { isRemoved: true }),
    ...setDefault(db, published.publication, type, id, false),
  ]);
  const added = published.publication.tracks.find((each) => each.id === id);
  if (added?.status === "preparing") await reconcileChain(env, trackChain(id));
  await removeUnowned(services, added?.prefix ? [added.prefix] : []);
}

/** Selects the tracks that are not made yet, among those that `where` finds or among all. */
export const preparingTracks = (db: Database, where?: SQL) =>
  db
    .select({ id: tracks.id })
    .from(tracks)
    .where(where ? and(where, sql`+status = 'preparing'`) : sql`status = 'preparing'`);
