import { type AudioChoice, checkAudioChoice, isSelectedBy, selectorsOf } from "../../contract/audio-choice.ts";
import { type AudioInfo, audioTracksOf, type TrackTags } from "../../contract/media.ts";
import { trackKey } from "../command/contents.ts";
import type { TrackOrigin } from "../command/ffmpeg-plan.ts";
import { type Source, uploadedStream } from "../command/input.ts";
import { type AudioClip, type AudioTrack, type Edit, innermost, wholeOf } from "./edit.ts";

export function tagsOf(source: Source, index: number): TrackTags {
  const { language, title, flags } = uploadedStream(source, index);
  return { language, title, flags };
}

/** Professional cameras and editors store each channel as a PCM track of its own, left before right. */
function areStereoPairs(source: Source, streams: AudioInfo[]): boolean {
  const names = new Set(
    streams.map(({ index }) => tagsOf(source, index)).map((tags) => `${tags.language} ${tags.title}`),
  );
  return (
    /^(mxf|mov)$/.test(source.info.format) &&
    streams.length % 2 === 0 &&
    names.size === 1 &&
    streams.every(({ channels, codec }) => channels === 1 && codec.startsWith("pcm_"))
  );
}

export function openAudioTracks(source: Source, { pairsMono = true } = {}): AudioTrack[] {
  const all = audioTracksOf(source.info);
  const size = pairsMono && areStereoPairs(source, all) ? 2 : 1;
  return Array.from({ length: all.length / size }, (_, position) => {
    const streams = all.slice(position * size, (position + 1) * size);
    return {
      tags: tagsOf(source, streams[0]?.index ?? 0),
      clips: [{ ...wholeOf(source), inputs: [{ streams, gains: [] }], gains: [] }],
      isMain: streams.some(({ index }) => index === source.info.audio?.index),
    };
  });
}

export const streamsOf = (clips: AudioClip[]) =>
  innermost(clips).flatMap(({ inputs }) => inputs.flatMap(({ streams }) => streams));

export function originOf({ tags, clips }: AudioTrack): TrackOrigin {
  const keysOf = ({ source, inputs }: AudioClip) =>
    inputs.flatMap(({ streams }) => (source ? streams.map(({ index }) => trackKey(source, index)) : []));
  return { tags, from: [...new Set(innermost(clips).flatMap(keysOf))] };
}

export const mainTrackOf = (tracks: AudioTrack[]) => tracks.find((track) => track.isMain) ?? tracks[0];

/** Replaces an edit's audio on request. What is left out then needs no warning. */
export function withAudioTracks(edit: Edit, audioTracks: AudioTrack[]): Edit {
  const kept = new Set(audioTracks.flatMap((track) => originOf(track).from));
  return { ...edit, audioTracks, contents: edit.contents.filter(({ kind, key }) => kind !== "audio" || kept.has(key)) };
}

/** The indexes by which a track can be chosen: those that its streams have in the first file that it has audio from. */
export function indexesOf({ clips }: AudioTrack): number[] {
  const clip = innermost(clips).find(({ inputs }) => inputs.length > 0);
  const source = clip?.source;
  return source ? streamsOf([clip]).map(({ index }) => uploadedStream(source, index).index) : [];
}

/** The index of one side of a stereo pair chooses that side alone, such as the channel with the microphone. */
function sideOf(track: AudioTrack, side: number): AudioTrack {
  const narrowed = ({ streams, gains }: AudioClip["inputs"][number]) => ({
    streams: streams.length === 2 ? streams.slice(side, side + 1) : streams,
    gains,
  });
  const narrowClips = (clips: AudioClip[]): AudioClip[] =>
    clips.map((clip) => ({
      ...clip,
      inputs: clip.inputs.map(narrowed),
      ...(clip.sounds && { sounds: clip.sounds.map((sound) => ({ ...sound, clips: narrowClips(sound.clips) })) }),
    }));
  return { ...track, clips: narrowClips(track.clips) };
}

function selected(tracks: AudioTrack[], choice: AudioChoice): AudioTrack[] {
  const selectors = selectorsOf(choice);
  if (!selectors) return tracks;
  const candidates = tracks.flatMap((track) =>
    indexesOf(track).map((index, side, all) => ({ track, index, side, all, language: track.tags.language })),
  );
  checkAudioChoice(choice, candidates);
  const chosen = [
    ...new Set(selectors.flatMap((selector) => candidates.filter((each) => isSelectedBy(selector, each)))),
  ];
  const isWhole = ({ track, all }: (typeof chosen)[number]) =>
    chosen.filter((each) => each.track === track).length === all.length;
  const kept = new Set(chosen.map((each) => (isWhole(each) ? each.track : sideOf(each.track, each.side))));
  return [...kept].map((track, position) => ({ ...track, isMain: position === 0 }));
}

/** Mixes sequences that the same operations have built. What they have in common, such as music, is mixed in once. */
function mixClips(sequences: AudioClip[][]): AudioClip[] {
  const [first = []] = sequences;
  return first.map((clip, position): AudioClip => {
    const all = sequences.flatMap((clips) => clips[position] ?? []);
    const sounds = clip.sounds?.map((sound, at) => ({
      ...sound,
      clips: mixClips(all.map((other) => other.sounds?.[at]?.clips ?? [])),
    }));
    if (sounds) return { ...clip, sounds };
    const inputs = all.flatMap(({ inputs, gains }) =>
      inputs.map((input) => ({ ...input, gains: [...input.gains, ...gains] })),
    );
    // A merged file with fewer tracks plays its main audio in several of them.
    const distinct = new Map(inputs.map((input) => [input.streams[0]?.index, input]));
    return { ...clip, inputs: [...distinct.values()], gains: [] };
  });
}

function mixed(tracks: AudioTrack[]): AudioTrack[] {
  if (tracks.length <= 1) return tracks;
  const clips = mixClips(tracks.map((track) => track.clips));
  const languages = new Set(tracks.flatMap(({ tags }) => tags.language ?? []));
  return [{ tags: { language: languages.size === 1 ? ([...languages][0] ?? null) : null }, clips, isMain: true }];
}

/** Applies an operation's `audio_tracks` and `mix_audio`. */
export function chooseAudio(edit: Edit, choice: AudioChoice): Edit {
  const chosen = selectorsOf(choice) ? withAudioTracks(edit, selected(edit.audioTracks, choice)) : edit;
  return choice.mix_audio ? { ...chosen, audioTracks: mixed(chosen.audioTracks) } : chosen;
}
