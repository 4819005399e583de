import { KerfError } from "../../contract/errors.ts";
import { MAX_CLIPS } from "../../contract/limits.ts";
import { asNumber, type Chapter, MAX_CHAPTERS, type Ratio } from "../../contract/media.ts";
import type { Transition } from "../../contract/timeline-fields.ts";
import {
  type AudioTrack,
  addTimedStep,
  type Clip,
  durationOf,
  type Edit,
  EPSILON_SECONDS,
  lengthOf,
  mapTimes,
  totalLength,
} from "./edit.ts";
import { atConstantRate } from "./frame-rates.ts";
import { audioClipsFor, joinSubtitles } from "./match-tracks.ts";
import { atTempo, CUT_FADE_SECONDS, fadesOf, mixOf, withFades, withLength } from "./sounds.ts";
import { atSpeed, shiftTimes, sliceTimes } from "./timed.ts";
import { framesOfClips, sliceClips } from "./timeline.ts";

// Changes the times of edits, and plays edits one after another.

export const mapAudio = (edit: Edit, map: (clips: AudioTrack["clips"]) => AudioTrack["clips"]): Edit => ({
  ...edit,
  audioTracks: edit.audioTracks.map((track) => ({ ...track, clips: map(track.clips) })),
});

export const fasterClips = (clips: Clip[], factor = 1): Clip[] =>
  factor === 1 ? clips : clips.map((clip) => ({ ...clip, speed: (clip.speed ?? 1) * factor }));

export function faster(edit: Edit, factor = 1): Edit {
  if (factor === 1) return edit;
  const subtitles = edit.subtitles.map((track) => ({
    ...track,
    clips: track.clips.map((clip) => ({
      ...clip,
      atSeconds: clip.atSeconds / factor,
      speed: (clip.speed ?? 1) * factor,
    })),
  }));
  return {
    ...mapAudio(atConstantRate(edit), (clips) => atTempo(clips, factor)),
    ...{ clips: fasterClips(edit.clips, factor), subtitles, chapters: atSpeed(edit.chapters, factor) },
  };
}

/** Fades the picture and the sound. */
export function faded(edit: Edit, inSeconds = 0, outSeconds = 0): Edit {
  const fades = fadesOf({ startSeconds: 0, endSeconds: durationOf(edit) }, inSeconds, outSeconds);
  if (fades.length === 0) return edit;
  return fades.reduce(
    (before, { direction, ...span }) =>
      addTimedStep(
        before,
        (_clip, _at, toSource) => ({ kind: "fade", direction, during: mapTimes(span, toSource) }),
        span,
      ),
    mapAudio(atConstantRate(edit), (clips) => withFades(clips, inSeconds, outSeconds)),
  );
}

/** Gives an edit this length, to the frame, and each of its clips a whole number of frames. */
function withFrames(edit: Edit, rate: Ratio, frameCount: number): Edit {
  const seconds = frameCount / asNumber(rate);
  const all = framesOfClips(edit.clips, rate).filter(({ first }) => first < frameCount);
  const clips = all.map(({ clip, first }, index): Clip => {
    const ownSeconds = ((all[index + 1]?.first ?? frameCount) - first) / asNumber(rate);
    const { packets, cutsFrame, copiedPackets, ...plain } = clip;
    return { ...plain, endSeconds: clip.startSeconds + ownSeconds * (clip.speed ?? 1) };
  });
  return { ...mapAudio(edit, (audio) => withLength(audio, seconds)), clips };
}

/** `transition` leads into the part. */
export type Part = { part: Edit; transition?: Transition | undefined };
type Placed = Part & { atSeconds: number; overlapSeconds: number };

/** With a rate, every part starts and ends on a frame. The times that are rounded are totals, so errors do not add up. */
function place(parts: Part[], rate: Ratio | null): Placed[] {
  const onGrid = (seconds: number) => (rate ? Math.round(seconds * asNumber(rate)) / asNumber(rate) : seconds);
  let [exactEnd, end, roomSeconds] = [0, 0, 0];
  return parts.flatMap(({ part, transition }, index) => {
    const wanted = end > 0 ? (transition?.duration ?? 0) : 0;
    const overlapSeconds = Math.min(onGrid(wanted), roomSeconds);
    const atSeconds = end - overlapSeconds;
    exactEnd += durationOf(part) - wanted;
    const isOnlyFrame = rate && end === 0 && index === parts.length - 1;
    end = Math.max(end, onGrid(exactEnd), isOnlyFrame ? 1 / asNumber(rate) : 0);
    roomSeconds = end - atSeconds - overlapSeconds;
    if (end - atSeconds < EPSILON_SECONDS) return [];
    const fitted = rate ? withFrames(part, rate, Math.round((end - atSeconds) * asNumber(rate))) : part;
    return { part: fitted, transition, atSeconds, overlapSeconds };
  });
}

/** A transition is a step of the clips that it leads into, and holds the end of the part before. */
function joinClips(parts: Placed[]): Clip[] {
  let tail: Clip[] = [];
  return parts.flatMap(({ part, transition, overlapSeconds }, index) => {
    const [outgoing, size] = [tail, part.frameSize];
    const span = { startSeconds: 0, endSeconds: overlapSeconds };
    const { clips } =
      transition && size && overlapSeconds > 0
        ? addTimedStep(
            part,
            ({ speed = 1 }, _at, toSource) => ({
              ...{ kind: "transition", effect: { type: transition.type, direction: transition.direction }, size },
              ...{ clips: fasterClips(outgoing, 1 / speed), during: mapTimes(span, toSource) },
            }),
            span,
          )
        : part;
    const nextOverlap = parts[index + 1]?.overlapSeconds ?? 0;
    if (nextOverlap === 0) return clips;
    const ownSeconds = totalLength(clips) - nextOverlap;
    tail = sliceClips(clips, ownSeconds, Infinity);
    return sliceClips(clips, 0, ownSeconds);
  });
}

/** The result has the tracks of the first part that has the most. */
function joinAudio(parts: Placed[], edgeSeconds: number): AudioTrack[] {
  const tracks = parts.map(({ part }) => part.audioTracks).reduce((a, b) => (b.length > a.length ? b : a));
  const matched = parts.map(({ part }) => audioClipsFor(tracks, part));
  const last = parts.at(-1);
  return tracks.map((track, position) => {
    const sounds = parts.map(({ atSeconds, overlapSeconds }, index) => {
      const fades = [overlapSeconds, parts[index + 1]?.overlapSeconds].map((seconds) => seconds || edgeSeconds);
      return { atSeconds, clips: withFades(matched[index]?.[position] ?? [], ...fades) };
    });
    const isMixed = last && parts.some(({ overlapSeconds }) => overlapSeconds > 0);
    const clips = isMixed
      ? [mixOf(sounds, last.atSeconds + durationOf(last.part))]
      : sounds.flatMap((sound) => sound.clips);
    return { ...track, clips };
  });
}

/** A chapter ends where the next part starts. With `joinsRepeats`, one that a cut has divided becomes one again. */
function joinChapters(parts: Placed[], joinsRepeats: boolean): Chapter[] {
  const chapters: Chapter[] = [];
  for (const [index, { part, atSeconds }] of parts.entries()) {
    const own = sliceTimes(part.chapters, 0, (parts[index + 1]?.atSeconds ?? Infinity) - atSeconds);
    for (const [position, chapter] of shiftTimes(own, atSeconds).entries()) {
      const last = chapters.at(-1);
      if (joinsRepeats && position === 0 && last?.title === chapter.title) last.endSeconds = chapter.endSeconds;
      else chapters.push(chapter);
    }
  }
  return chapters.slice(0, MAX_CHAPTERS);
}

const distinct = <T>(items: T[], keyOf: (item: T) => string) => [
  ...new Map(items.map((item) => [keyOf(item), item])).values(),
];

/**
 * Plays parts in order. They have the frame size and the rate of `base`, whose settings the result keeps. `isCut` is for
 * parts that may start and end anywhere. Each then lasts whole frames, and its sound fades at its ends.
 */
export function sequenceOf(base: Edit, given: Part[], { isCut }: { isCut: boolean }): Edit {
  const isOnFrames = isCut || given.some(({ transition }) => transition);
  const parts = place(given, isOnFrames ? base.frameRate : null);
  const clips = joinClips(parts).filter((clip) => lengthOf(clip) > 0);
  if (clips.length > MAX_CLIPS)
    throw new KerfError("VIDEO_007", `The result would have ${clips.length} clips, and may have at most ${MAX_CLIPS}.`);
  return {
    ...base,
    clips,
    audioTracks: joinAudio(parts, isCut ? CUT_FADE_SECONDS : 0),
    subtitles: joinSubtitles(parts),
    chapters: joinChapters(parts, isCut),
    contents: distinct(
      parts.flatMap(({ part }) => part.contents),
      ({ key }) => key,
    ),
    warnings: distinct(
      parts.flatMap(({ part }) => part.warnings),
      ({ message }) => message,
    ),
  };
}
