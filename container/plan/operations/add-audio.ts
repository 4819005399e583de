import type { Ratio } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { SoundOptions } from "../../contract/timeline-fields.ts";
import { contentsOf, contentsOfKind, withReason } from "../command/contents.ts";
import { type Source, secondsAt } from "../command/input.ts";
import { mainTrackOf, originOf, withAudioTracks } from "../edit/audio-tracks.ts";
import { cut } from "../edit/cut.ts";
import { durationOf, type Edit, EPSILON_SECONDS, withWarnings } from "../edit/edit.ts";
import { needPackets, type Planning } from "../edit/needs.ts";
import { MISSING_TIME_WARNINGS, openEdit } from "../edit/open-edit.ts";
import { mapAudio } from "../edit/sequence.ts";
import { mixOf, soundOf } from "../edit/sounds.ts";
import { heldFor, isStill } from "../edit/stills.ts";
import { shiftTimes } from "../edit/timed.ts";
import { sliceEdit } from "../edit/timeline.ts";
import { cleanBreaks } from "../render/smart-cut.ts";
import { atLevel } from "./normalize-audio.ts";
import type { Planner } from "./planner.ts";

type Range = { start?: number | undefined; end?: number | undefined };

/** The frame rate of a video made from a still image. It is low because no frame differs from the one before. */
const STILL_RATE: Ratio = [10, 1];

/**
 * Shortens an uncut video without encoding it if possible, by ending at the last packet that it can be truncated at.
 */
function* shorten(edit: Edit, endSeconds: number): Planning<Edit> {
  const [clip] = edit.clips;
  const source = clip?.source;
  if (!source || clip.packets || clip.steps.length > 0 || edit.frameRate) return yield* cut(edit, 0, endSeconds);
  const packets = yield* needPackets(source, 0, endSeconds);
  const breaks = cleanBreaks(packets);
  const nextShown = (position: number) =>
    secondsAt(source, Math.min(...packets.slice(position, position + 32).map(({ pts }) => pts)));
  const copiedPackets = [...breaks].findLast((position) => nextShown(position) <= endSeconds + EPSILON_SECONDS);
  // Frames are reordered only in small groups, so such a packet is normally within a few frames of the requested end.
  if (!copiedPackets || nextShown(copiedPackets) < Math.max(endSeconds - 0.25, EPSILON_SECONDS)) {
    return yield* cut(edit, 0, endSeconds);
  }
  const sliced = sliceEdit(edit, 0, nextShown(copiedPackets));
  return { ...sliced, clips: sliced.clips.map((kept) => ({ ...kept, packets, copiedPackets })) };
}

/** A range of a file's audio, at its level, with only what belongs to that audio among its contents and warnings. */
export function* openSound(
  source: Source,
  fileId: string,
  options: SoundOptions & Range,
  { mainOnly }: { mainOnly: boolean },
) {
  const whole = openEdit(source, fileId);
  const audio: Edit = {
    ...{ ...whole, frameSize: null, clips: [], subtitles: [] },
    audioTracks: mainOnly ? [mainTrackOf(whole.audioTracks) ?? []].flat() : whole.audioTracks,
    contents: withReason(
      contentsOfKind(whole.contents, "audio"),
      whole.audioTracks.flatMap((track) => originOf(track).from),
      "only a file's main track is mixed in",
    ),
    warnings: whole.warnings.filter(({ code }) => MISSING_TIME_WARNINGS.includes(code)),
  };
  return yield* atLevel(sliceEdit(audio, options.start ?? 0, options.end ?? Infinity), options, `file ${fileId}`);
}

/** Mixes sounds into every audio track of an edit. If it has none, it gets one. */
export function withSounds(edit: Edit, added: { audio: Edit; options: SoundOptions }[]): Edit {
  const seconds = durationOf(edit);
  const heard = added.filter(({ options: { at = 0 } }) => at < seconds);
  if (heard.length === 0) return edit;
  const sounds = heard.map(({ audio, options }) => soundOf(audio.audioTracks[0]?.clips ?? [], options, seconds));
  const own = edit.audioTracks.map((track) => ({
    ...track,
    clips: [mixOf([{ atSeconds: 0, clips: track.clips }, ...sounds], seconds)],
  }));
  const contents = new Map(
    [edit, ...heard.map(({ audio }) => audio)].flatMap((one) => one.contents.map((content) => [content.key, content])),
  );
  return {
    ...withWarnings(edit, ...heard.flatMap(({ audio }) => audio.warnings)),
    audioTracks: own.length > 0 ? own : [{ tags: { language: null }, clips: [mixOf(sounds, seconds)], isMain: true }],
    contents: [...contents.values()],
  };
}

function replaceAudio(video: Edit, audio: Edit, options: SoundOptions): Edit {
  const seconds = durationOf(video);
  const isAsItIs = !options.at && !options.loop && !options.fade_in && !options.fade_out;
  const { audioTracks } = mapAudio(audio, (clips) =>
    isAsItIs
      ? clips.map((clip) => ({ ...clip, endSeconds: seconds }))
      : [mixOf([soundOf(clips, options, seconds)], seconds)],
  );
  const silent = withAudioTracks(video, []);
  return withWarnings({ ...silent, audioTracks, contents: [...silent.contents, ...audio.contents] }, ...audio.warnings);
}

export const planAddAudio: Planner<OperationOf<"add_audio">> = function* (operation, edit, { input, result }) {
  const { audio_file_id, mix = false, at = 0 } = operation;
  const source = input(audio_file_id);
  const isShorter = result.durationSeconds < durationOf(edit) - EPSILON_SECONDS;
  // A video keeps its own chapters. An image has none, so it takes those of the audio, such as a podcast's.
  const video: Edit = isStill(edit)
    ? {
        ...{ ...heldFor(edit, result.durationSeconds), frameRate: STILL_RATE },
        chapters: shiftTimes(source.info.chapters ?? [], at),
        contents: [...edit.contents, ...contentsOfKind(contentsOf(source, audio_file_id), "chapters")],
      }
    : isShorter
      ? yield* shorten(edit, result.durationSeconds)
      : edit;
  const audio = yield* openSound(source, audio_file_id, operation, { mainOnly: mix });
  return mix ? withSounds(video, [{ audio, options: operation }]) : replaceAudio(video, audio, operation);
};
