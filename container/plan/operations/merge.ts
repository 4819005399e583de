import type { Size } from "../../contract/geometry.ts";
import { asNumber, type Ratio } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { shiftCues } from "../edit/cues.ts";
import { type AudioClip, addSteps, type Clip, durationOf, type Edit, type SubtitleTrack } from "../edit/edit.ts";
import { openEdit } from "../edit/open-edit.ts";
import { constantRateOf } from "../render/video.ts";
import type { Planner } from "./planner.ts";
import { padSteps } from "./resize.ts";

const nothing = (part: Edit) => ({ source: null, startSeconds: 0, endSeconds: durationOf(part) });

function clipsOf(part: Edit, canvas: Size): Clip[] {
  if (!part.frameSize) return [{ ...nothing(part), steps: [{ kind: "scale", size: canvas }] }];
  return addSteps(part, canvas, ...padSteps(part.frameSize, canvas)).clips;
}

const audioClipsOf = (part: Edit): AudioClip[] =>
  part.audioClips.length > 0 ? part.audioClips : [{ ...nothing(part), filters: [] }];

/**
 * Uses the first video's frame rate. If that rate is variable, uses the highest rate of all the videos, so that a slow
 * screen recording does not lower the rate of the others.
 */
function commonRate(clips: Clip[]): Ratio {
  const videos = clips.flatMap((clip) => clip.source?.info.video ?? []);
  const rates = (videos[0]?.constantRate ? videos.slice(0, 1) : videos).map(constantRateOf);
  return rates.reduce((a, b) => (asNumber(b) > asNumber(a) ? b : a));
}

/** Joins the parts' subtitle tracks by language. Several tracks in the same language are matched by their order. */
function joinSubtitles(parts: Edit[]): SubtitleTrack[] {
  const joined = new Map<string, SubtitleTrack>();
  let offsetSeconds = 0;
  for (const part of parts) {
    const atSeconds = offsetSeconds;
    for (const [index, { language, cues }] of part.subtitles.entries()) {
      const key = `${language}/${part.subtitles.slice(0, index).filter((track) => track.language === language).length}`;
      const earlier = joined.get(key);
      joined.set(key, {
        language,
        *cues() {
          const before = earlier ? yield* earlier.cues() : [];
          return [...before, ...shiftCues(yield* cues(), atSeconds)];
        },
      });
    }
    offsetSeconds += durationOf(part);
  }
  return [...joined.values()];
}

export const planMerge: Planner<OperationOf<"merge">> = (operation, edit, { input, result }) => {
  const parts = [edit, ...operation.file_ids.map((id) => openEdit(input(id)))];
  const canvas = result.frameSize;
  const clips = canvas ? parts.flatMap((part) => clipsOf(part, canvas)) : [];
  return {
    ...edit,
    frameSize: canvas,
    clips,
    audioClips: result.hasAudio ? parts.flatMap(audioClipsOf) : [],
    subtitles: joinSubtitles(parts),
    frameRate: canvas && (edit.frameRate ?? commonRate(clips)),
    warnings: parts.flatMap((part) => part.warnings),
  };
};
