import type { OperationOf } from "../../contract/operations/index.ts";
import { withAudioTracks } from "../edit/audio-tracks.ts";
import { videoEndOf } from "../edit/clip-times.ts";
import { sliceEdit } from "../edit/timeline.ts";
import type { Planner } from "./planner.ts";

export const planRemoveAudio: Planner<OperationOf<"remove_audio">> = (_operation, edit) => {
  const [clip, ...others] = edit.clips;
  const videoSeconds = clip && clip.source?.info.kind === "video" ? videoEndOf(clip) : Infinity;
  // If the audio was longer than the video, the media ends with the video once the audio is removed.
  const isOutlasted = clip && others.length === 0 && clip.endSeconds > videoSeconds && clip.startSeconds < videoSeconds;
  return withAudioTracks(isOutlasted ? sliceEdit(edit, 0, videoSeconds - clip.startSeconds) : edit, []);
};
