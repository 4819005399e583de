import { LANGUAGE_CODE } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { contentsOfKind, withReason } from "../command/contents.ts";
import { mainTrackOf, originOf } from "../edit/audio-tracks.ts";
import type { AudioTrack } from "../edit/edit.ts";
import { sliceEdit } from "../edit/timeline.ts";
import { planAudioFile } from "../render/audio-file.ts";
import type { Planner } from "./planner.ts";

export const planExtractAudio: Planner<OperationOf<"extract_audio">> = (operation, whole) => {
  const { format, bitrate, sample_rate: sampleRate, channels, start = 0, duration = Infinity } = operation;
  const edit = sliceEdit(whole, start, start + duration);
  const main = mainTrackOf(edit.audioTracks);
  const tracks = edit.audioTracks.filter((track) => operation.audio_tracks !== undefined || track === main);
  const keysOf = (some: AudioTrack[]) => some.flatMap((track) => originOf(track).from);
  const reason = "one track is saved unless audio_tracks or mix_audio asks for more";
  const contents = withReason(contentsOfKind(edit.contents, "audio", "chapters"), keysOf(edit.audioTracks), reason);
  return tracks.map((track, position) => {
    const elsewhere = keysOf(tracks.filter((other) => other !== track));
    const language = LANGUAGE_CODE.test(track.tags.language ?? "") ? `_${track.tags.language}` : "";
    const suffix = tracks.length > 1 ? `_${position + 1}${language}` : "";
    const own = contents.filter(({ key }) => !elsewhere.includes(key));
    return planAudioFile(edit, track, { format, bitrate, sampleRate, channels, contents: own, suffix });
  });
};
