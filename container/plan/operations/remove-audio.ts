import type { OperationOf } from "../../contract/operations/index.ts";
import { sliceEdit } from "../edit/cut.ts";
import type { Planner } from "./planner.ts";

export const planRemoveAudio: Planner<OperationOf<"remove_audio">> = (_operation, edit) => {
  const [clip, ...others] = edit.clips;
  const videoSeconds = clip?.source?.info.video?.durationSeconds ?? Infinity;
  // If the audio was longer than the video, the media ends with the video once the audio is removed.
  const isOutlasted = clip && others.length === 0 && clip.endSeconds > videoSeconds && clip.startSeconds < videoSeconds;
  return { ...(isOutlasted ? sliceEdit(edit, 0, videoSeconds - clip.startSeconds) : edit), audioClips: [] };
};
