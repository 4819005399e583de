import type { OperationOf } from "../../contract/operations/index.ts";
import { secondsAt } from "../command/input.ts";
import { cut, sliceEdit } from "../edit/cut.ts";
import { durationOf, type Edit, EPSILON_SECONDS } from "../edit/edit.ts";
import { needPackets, type Planning } from "../edit/needs.ts";
import { cleanBreaks } from "../render/smart-cut.ts";
import type { Planner } from "./planner.ts";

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

export const planAddAudio: Planner<OperationOf<"add_audio">> = function* (operation, edit, { input, result }) {
  const isShorter = result.durationSeconds < durationOf(edit) - EPSILON_SECONDS;
  const video = isShorter ? yield* shorten(edit, result.durationSeconds) : edit;
  const audioClip = {
    source: input(operation.audio_file_id),
    startSeconds: 0,
    endSeconds: durationOf(video),
    filters: [],
  };
  return { ...video, audioClips: [audioClip] };
};
