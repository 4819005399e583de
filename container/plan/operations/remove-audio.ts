import type { OperationOf } from "../../contract/operations/index.ts";
import { sliceEdit } from "../edit/cut.ts";
import type { Planner } from "./planner.ts";

export const planRemoveAudio: Planner<OperationOf<"remove_audio">> = (_operation, edit) => {
  const [clip, ...others] = edit.clips;
  const videoSeconds = clip?.source?.info.video?.durationSeconds ?? Infinity;
  // Sound that outlasted the picture no longer makes the media longer.
  const isOutlasted = clip && others.length === 0 && clip.endSeconds > videoSeconds && clip.startSeconds < videoSeconds;
  return { ...(isOutlasted ? sliceEdit(edit, 0, videoSeconds - clip.startSeconds) : edit), audioClips: [] };
};
