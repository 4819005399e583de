import type { Ratio } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { contentsOf, contentsOfKind } from "../command/contents.ts";
import { secondsAt } from "../command/input.ts";
import { openAudioTracks, withAudioTracks } from "../edit/audio-tracks.ts";
import { cut, sliceEdit } from "../edit/cut.ts";
import { durationOf, type Edit, EPSILON_SECONDS, withWarnings } from "../edit/edit.ts";
import { needPackets, type Planning } from "../edit/needs.ts";
import { MISSING_TIME_WARNINGS, sourceWarnings } from "../edit/open-edit.ts";
import { cleanBreaks } from "../render/smart-cut.ts";
import type { Planner } from "./planner.ts";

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

const heldFor = (edit: Edit, endSeconds: number): Edit => ({
  ...edit,
  frameRate: STILL_RATE,
  clips: edit.clips.map((clip) => ({ ...clip, endSeconds })),
});

export const planAddAudio: Planner<OperationOf<"add_audio">> = function* ({ audio_file_id }, edit, { input, result }) {
  const isShorter = result.durationSeconds < durationOf(edit) - EPSILON_SECONDS;
  const isStill = durationOf(edit) === 0;
  const shortened = isShorter ? yield* shorten(edit, result.durationSeconds) : edit;
  const video = withAudioTracks(isStill ? heldFor(edit, result.durationSeconds) : shortened, []);
  const source = input(audio_file_id);
  const audioTracks = openAudioTracks(source).map((track) => ({
    ...track,
    clips: track.clips.map((clip) => ({ ...clip, endSeconds: durationOf(video) })),
  }));
  // A video keeps its own chapters. An image has none, so it takes those of the audio, such as a podcast's.
  const added = contentsOfKind(contentsOf(source, audio_file_id), "audio", ...(isStill ? (["chapters"] as const) : []));
  const chapters = isStill ? (source.info.chapters ?? []) : video.chapters;
  return withWarnings(
    { ...video, audioTracks, chapters, contents: [...video.contents, ...added] },
    ...sourceWarnings(source, audio_file_id).filter(({ code }) => MISSING_TIME_WARNINGS.includes(code)),
  );
};
