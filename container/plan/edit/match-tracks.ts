import { languageTag } from "../../contract/audio-choice.ts";
import { mainTrackOf } from "./audio-tracks.ts";
import { type AudioClip, type AudioTrack, durationOf, type Edit, type SubtitleTrack } from "./edit.ts";
import { silenceOf } from "./sounds.ts";

// Decides which track of each part of a sequence goes into which track of the result.

const languageOf = ({ tags }: AudioTrack | SubtitleTrack) => tags.language && languageTag(tags.language);

/**
 * Returns a part's audio for each track of the result. Tracks are matched by language, and then by order. Where the
 * part has no track left it plays its main audio, so that an intro is heard in every language.
 */
export function audioClipsFor(tracks: AudioTrack[], part: Edit): AudioClip[][] {
  const left = [...part.audioTracks];
  const take = (index: number) => (index === -1 ? undefined : left.splice(index, 1)[0]);
  const byLanguage = tracks.map((track) =>
    take(left.findIndex((own) => languageOf(own) && languageOf(own) === languageOf(track))),
  );
  const silence = [silenceOf(durationOf(part))];
  return byLanguage.map((own) => (own ?? take(0) ?? mainTrackOf(part.audioTracks))?.clips ?? silence);
}

/** Joins the parts' subtitle tracks by language and purpose. Several tracks of one kind are matched by their order. */
export function joinSubtitles(parts: { part: Edit; atSeconds: number }[]): SubtitleTrack[] {
  const kindOf = (track: SubtitleTrack) =>
    `${languageOf(track)} ${track.tags.flags?.filter((flag) => flag !== "default") ?? []}`;
  const joined = new Map<string, SubtitleTrack>();
  for (const { part, atSeconds } of parts) {
    for (const [index, track] of part.subtitles.entries()) {
      const key = `${kindOf(track)}/${part.subtitles.slice(0, index).filter((other) => kindOf(other) === kindOf(track)).length}`;
      const earlier = joined.get(key);
      const clips = track.clips.map((clip) => ({ ...clip, atSeconds: clip.atSeconds + atSeconds }));
      joined.set(key, {
        tags: (earlier ?? track).tags,
        from: [...new Set([...(earlier?.from ?? []), ...track.from])],
        clips: [...(earlier?.clips ?? []), ...clips],
      });
    }
  }
  return [...joined.values()];
}
