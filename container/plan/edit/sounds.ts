import type { SoundOptions } from "../../contract/timeline-fields.ts";
import {
  type AudioClip,
  EPSILON_SECONDS,
  type Fade,
  overlaps,
  type Sound,
  sliceSpans,
  type TimeSpan,
  totalLength,
} from "./edit.ts";

// Builds a track's audio from sequences of clips: fades, changes of tempo, loops and mixes.

/** A fade of this length is not heard as one, and keeps a cut from clicking. */
export const CUT_FADE_SECONDS = 0.004;
/** Whether to duck a sound depends on this much of the others before it, and on a little after. */
export const DUCK_CONTEXT = { beforeSeconds: 1.2, afterSeconds: 0.1 };
/**
 * What a change of tempo gives depends on where it starts. So it is made in blocks of the source that each start
 * afresh and fade into the next, and any range of it is the same whichever run makes it.
 */
const TEMPO_BLOCK = { sourceSeconds: 20, fadeSeconds: 0.02, spareSeconds: 0.2 };

export const silenceOf = (endSeconds: number): AudioClip => ({
  source: null,
  startSeconds: 0,
  endSeconds,
  inputs: [],
  gains: [],
});

export const mixOf = (sounds: Sound[], seconds: number): AudioClip => ({ ...silenceOf(seconds), sounds });

export const spanOf = ({ atSeconds, clips, repeats = 1 }: Sound): TimeSpan => ({
  startSeconds: atSeconds,
  endSeconds: atSeconds + totalLength(clips) * repeats,
});

/** The range of a mix's sounds that has to be heard in order to make the mix. */
export function heardSpanOf({ sounds = [], startSeconds, endSeconds }: AudioClip): TimeSpan {
  const isDucked = sounds.some((sound) => sound.ducks && overlaps(spanOf(sound), { startSeconds, endSeconds }));
  if (!isDucked) return { startSeconds, endSeconds };
  return {
    startSeconds: Math.max(0, startSeconds - DUCK_CONTEXT.beforeSeconds),
    endSeconds: endSeconds + DUCK_CONTEXT.afterSeconds,
  };
}

/** Keeps what plays between two times, and drops the sounds of a mix that are not heard then. */
export const sliceAudio = (clips: AudioClip[], fromSeconds: number, toSeconds: number): AudioClip[] =>
  sliceSpans(clips, fromSeconds, toSeconds).map((clip) => {
    if (!clip.sounds || clip.tempo) return clip;
    const heard = heardSpanOf(clip);
    return { ...clip, sounds: clip.sounds.filter((sound) => overlaps(spanOf(sound), heard)) };
  });

/** The clips of a sound that play in a range of its mix's time, with its repeats written out. */
export function soundWithin(sound: Sound, { startSeconds, endSeconds }: TimeSpan): AudioClip[] {
  const { atSeconds, clips, repeats = 1 } = sound;
  const seconds = totalLength(clips);
  const first = Math.max(0, Math.floor((startSeconds - atSeconds) / seconds));
  const count = Math.min(repeats, Math.ceil((endSeconds - atSeconds) / seconds)) - first;
  const from = atSeconds + first * seconds;
  return sliceAudio(Array.from({ length: count }, () => clips).flat(), startSeconds - from, endSeconds - from);
}

/** Cuts clips short, or lets the last one play on. Past its source's end, that is silence. */
export function withLength(clips: AudioClip[], seconds: number): AudioClip[] {
  const kept = sliceAudio(clips, 0, seconds);
  const missing = seconds - totalLength(kept);
  return kept.map((clip) => (clip === kept.at(-1) ? { ...clip, endSeconds: clip.endSeconds + missing } : clip));
}

/** The fades at the two ends of a span. One of no length is left out. */
export function fadesOf({ startSeconds, endSeconds }: TimeSpan, inSeconds = 0, outSeconds = 0): Fade[] {
  const fades: Fade[] = [
    { direction: "in", startSeconds, endSeconds: Math.min(endSeconds, startSeconds + inSeconds) },
    { direction: "out", startSeconds: Math.max(startSeconds, endSeconds - outSeconds), endSeconds },
  ];
  return fades.filter((fade) => fade.endSeconds - fade.startSeconds > EPSILON_SECONDS);
}

export function withFades(clips: AudioClip[], inSeconds = 0, outSeconds = 0): AudioClip[] {
  const [only, ...others] = clips;
  if (!only || inSeconds + outSeconds === 0) return clips;
  const clip = others.length === 0 ? only : mixOf([{ atSeconds: 0, clips }], totalLength(clips));
  const isSilence = !clip.sounds && clip.inputs.length === 0;
  return isSilence ? clips : [{ ...clip, fades: [...(clip.fades ?? []), ...fadesOf(clip, inSeconds, outSeconds)] }];
}

export const amplified = (clips: AudioClip[], db: number, isLimited = db > 0): AudioClip[] =>
  clips.map((clip) => ({ ...clip, gains: [...clip.gains, { db, isLimited }] }));

export const MUTED_DB = -200;
export const atVolume = (clips: AudioClip[], volume = 1) =>
  volume === 1 ? clips : amplified(clips, Math.max(MUTED_DB, 20 * Math.log10(volume)));

export function atTempo(clips: AudioClip[], tempo: number): AudioClip[] {
  const { sourceSeconds, fadeSeconds, spareSeconds } = TEMPO_BLOCK;
  const [seconds, blockSeconds] = [totalLength(clips) / tempo, sourceSeconds / tempo];
  const count = Math.max(1, Math.round(seconds / blockSeconds));
  const blocks = Array.from({ length: count }, (_, index): Sound => {
    const [atSeconds, isLast] = [index * blockSeconds, index === count - 1];
    const length = isLast ? seconds - atSeconds : blockSeconds + fadeSeconds;
    const heard = sliceAudio(clips, atSeconds * tempo, (atSeconds + length) * tempo + spareSeconds);
    const block = { ...mixOf([{ atSeconds: 0, clips: heard }], length), tempo };
    return { atSeconds, clips: withFades([block], index > 0 ? fadeSeconds : 0, isLast ? 0 : fadeSeconds) };
  });
  return count === 1 ? (blocks[0]?.clips ?? []) : [mixOf(blocks, seconds)];
}

/** Places clips in a result of `totalSeconds`, as a request describes them. Their level is already set. */
export function soundOf(clips: AudioClip[], options: SoundOptions, totalSeconds: number): Sound {
  const { at: atSeconds = 0, duration = Infinity, loop, duck, fade_in = 0, fade_out = 0 } = options;
  const ownSeconds = totalLength(clips);
  const seconds = Math.min(totalSeconds - atSeconds, duration, loop ? Infinity : ownSeconds);
  const once = withFades(clips, CUT_FADE_SECONDS, CUT_FADE_SECONDS);
  const played =
    seconds > ownSeconds
      ? [mixOf([{ atSeconds: 0, clips: once, repeats: Math.ceil(seconds / ownSeconds) }], seconds)]
      : sliceAudio(clips, 0, seconds);
  const faded = withFades(played, Math.max(fade_in, CUT_FADE_SECONDS), Math.max(fade_out, CUT_FADE_SECONDS));
  return { atSeconds, clips: faded, ...(duck && { ducks: true }) };
}
