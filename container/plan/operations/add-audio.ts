import type { OperationOf } from "../../contract/operations/index.ts";
import { cut, sliceEdit } from "../cut.ts";
import { durationOf, type Edit, EPSILON_SECONDS } from "../edit.ts";
import { secondsAt } from "../input.ts";
import type { Planner } from "../planner.ts";
import { cleanBreaks } from "../smart-cut.ts";
import type { Survey } from "../survey.ts";

/** Ends an uncut video at the last point before the given time where its packets can simply stop. */
function shorten(edit: Edit, endSeconds: number, survey: Survey): Edit {
  const [clip] = edit.clips;
  const source = clip?.source;
  if (!source || clip.packets || clip.steps.length > 0 || edit.frameRate) return cut(edit, 0, endSeconds, survey);
  const packets = survey.packets(source, 0, endSeconds);
  const breaks = cleanBreaks(packets);
  const nextShown = (position: number) =>
    secondsAt(source, Math.min(...packets.slice(position, position + 32).map(({ pts }) => pts)));
  const copiedPackets = [...breaks].findLast((position) => nextShown(position) <= endSeconds + EPSILON_SECONDS);
  // Frames are reordered in small groups, so this is normally within a few frames of the time asked for.
  if (!copiedPackets || nextShown(copiedPackets) < Math.max(endSeconds - 0.25, EPSILON_SECONDS)) {
    return cut(edit, 0, endSeconds, survey);
  }
  const sliced = sliceEdit(edit, 0, nextShown(copiedPackets));
  return { ...sliced, clips: sliced.clips.map((kept) => ({ ...kept, packets, copiedPackets })) };
}

export const planAddAudio: Planner<OperationOf<"add_audio">> = (operation, edit, { survey, input, result }) => {
  const isShorter = result.durationSeconds < durationOf(edit) - EPSILON_SECONDS;
  const video = isShorter ? shorten(edit, result.durationSeconds, survey) : edit;
  const sound = { source: input(operation.audio_file_id), startSeconds: 0, endSeconds: durationOf(video), filters: [] };
  return { ...video, sounds: [sound] };
};
