import { eq } from "drizzle-orm";
import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import { trackLabelOf } from "../../container/contract/stream/labels.ts";
import { AAC_CODEC, type Alternative, type Manifest, readManifest } from "../../container/contract/stream/manifest.ts";
import { revisions, type TrackType } from "../db/publishing.ts";
import type { Services } from "../platform/services.ts";
import type { AddedTrack, Revision, Shown } from "./publications.ts";

// What a revision's master playlist lists: its own renditions, as the owner has changed them, and the added tracks.

/** The renditions that the revision's encoder planned. Null if its stream is gone. */
export async function findOwnManifest({ db, bucket }: Services, { id, assets }: Revision): Promise<Manifest | null> {
  const [found] = await db.select({ master: revisions.master }).from(revisions).where(eq(revisions.id, id));
  const prefix = assets.find((asset) => asset.id === id)?.prefix;
  const master = found?.master ?? (prefix && (await (await bucket.get(prefix + MASTER_PLAYLIST))?.text()));
  return master ? readManifest(master) : null;
}

/** A track of one revision has another id in the next, so that a late request cannot change the wrong one. */
export const ownTrackId = (revision: Revision, rendition: string) => `${rendition}_${revision.id}`;

/** An added track's name in URLs. It changes if the track is made again, because browsers keep what they have fetched. */
export const renditionNameOf = ({ prefix }: AddedTrack) => `track_${prefix?.split("/")[0]}`;

/** The added tracks that a revision plays with. One that has been replaced keeps those that it had. */
export function playingTracksOf({ publication, revision }: Shown): AddedTrack[] {
  const isIts = ({ id }: AddedTrack) =>
    publication.revisionId === revision.id || revision.lastRules?.trackIds.includes(id);
  const fits = ({ generated, revisionId }: AddedTrack) => !generated || revisionId === revision.id;
  return publication.tracks.filter((track) => track.prefix && fits(track) && (isIts(track) ?? true));
}

export const labelOf = ({ name, language, type, isAutomatic }: AddedTrack) =>
  trackLabelOf({ title: name ?? undefined, language, isAutomatic }, type);

export type Choice = Alternative & { id: string };

function ownChoices({ variants: [first], alternatives }: Manifest, revision: Revision): Choice[] {
  // Audio with no video and no alternatives is listed only as a variant.
  const isLone = first && !first.size && !alternatives.some(({ type }) => type === "audio");
  const lone: Alternative[] = isLone
    ? [{ type: "audio", name: first.name, label: "Audio", isDefault: true, mayAutoselect: true }]
    : [];
  return [...lone, ...alternatives].flatMap((own) => {
    const { name: label = own.label, language = own.language, isRemoved } = revision.trackChanges?.[own.name] ?? {};
    return isRemoved ? [] : { ...own, label, language, id: ownTrackId(revision, own.name) };
  });
}

const addedChoice = (track: AddedTrack): Choice => ({
  ...{ id: track.id, type: track.type, name: renditionNameOf(track), label: labelOf(track) },
  ...{ language: track.language ?? undefined, channels: track.channels ?? undefined },
  ...{ isDefault: false, mayAutoselect: true },
  ...(track.isAutomatic && { characteristics: "public.machine-generated" }),
});

/** The audio and subtitle tracks that a viewer can choose. If there is audio, exactly one track of it is the default. */
export function choicesOf(own: Manifest, shown: Shown): Choice[] {
  const choices = [...ownChoices(own, shown.revision), ...playingTracksOf(shown).map(addedChoice)];
  function defaultOf(type: TrackType): Choice | undefined {
    const group = choices.filter((choice) => choice.type === type);
    const usual = type === "audio" ? (group.find(({ isDefault }) => isDefault) ?? group[0]) : undefined;
    return group.find(({ id }) => id === shown.publication.defaultTracks[type]) ?? usual;
  }
  const defaults = [defaultOf("audio"), defaultOf("subtitles")];
  return choices.map((choice) => ({ ...choice, isDefault: defaults.includes(choice) }));
}

export function manifestOf(own: Manifest, shown: Shown): Manifest {
  const choices = choicesOf(own, shown);
  const audios = choices.filter(({ type }) => type === "audio");
  // The revision's own audio is not measured apart from its video, so this may declare a little too much.
  const addedBitrate = Math.max(0, ...playingTracksOf(shown).map(({ peakBitrate }) => peakBitrate ?? 0));
  const variants = own.variants.map((variant) => ({
    ...variant,
    name: variant.size ? variant.name : (audios.find(({ isDefault }) => isDefault)?.name ?? variant.name),
    bandwidth: variant.size ? variant.bandwidth + addedBitrate : Math.max(variant.bandwidth, addedBitrate),
    codecs: [...variant.codecs.filter((codec) => codec !== AAC_CODEC), ...(audios.length > 0 ? [AAC_CODEC] : [])],
  }));
  const isLone = audios.length === 1 && !variants[0]?.size;
  return { ...own, variants, alternatives: choices.filter(({ type }) => !isLone || type !== "audio") };
}
