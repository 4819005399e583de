import type { Cue } from "../../subtitles/cue.ts";
import { type Edit, overlaps, type SubtitleClip, type SubtitleTrack } from "./edit.ts";
import { need, type Planning } from "./needs.ts";
import { atSpeed, shiftTimes, sliceTimes } from "./timed.ts";

/** Keeps what lies between two of the edit's times, with times counted from the first. */
export function sliceSubtitles(track: SubtitleTrack, fromSeconds: number, toSeconds: number): SubtitleTrack {
  const clips = track.clips.flatMap((clip) => {
    const { origin, atSeconds, speed = 1 } = clip;
    const span = {
      startSeconds: clip.startSeconds + Math.max(0, fromSeconds - atSeconds) * speed,
      endSeconds: Math.min(clip.endSeconds, clip.startSeconds + (toSeconds - atSeconds) * speed),
    };
    if (span.endSeconds <= span.startSeconds) return [];
    const kept = "cues" in origin ? { cues: origin.cues.filter((cue) => overlaps(cue, span)) } : origin;
    return { ...clip, ...span, origin: kept, atSeconds: Math.max(0, atSeconds - fromSeconds) };
  });
  return { ...track, clips };
}

function* cuesOfClip({ origin, startSeconds, endSeconds, atSeconds, speed }: SubtitleClip): Planning<Cue[]> {
  const all =
    "cues" in origin
      ? origin.cues
      : shiftTimes(yield* need({ kind: "trackCues", ...origin }), -origin.source.info.originSeconds);
  return shiftTimes(atSpeed(sliceTimes(all, startSeconds, endSeconds), speed), atSeconds);
}

/** A track's cues, in the edit's time. */
export function* readCues({ clips }: SubtitleTrack): Planning<Cue[]> {
  const cues = [];
  for (const clip of clips) cues.push(yield* cuesOfClip(clip));
  // Clips overlap in a transition.
  return cues.flat().sort((a, b) => a.startSeconds - b.startSeconds);
}

/** Reads the edit's subtitle tracks, and drops the empty ones. */
export function* readSubtitles(edit: Edit): Planning<(SubtitleTrack & { cues: Cue[] })[]> {
  const tracks = [];
  for (const track of edit.subtitles) tracks.push({ ...track, cues: yield* readCues(track) });
  return tracks.filter(({ cues }) => cues.length > 0);
}
