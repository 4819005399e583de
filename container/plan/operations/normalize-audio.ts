import type { OperationOf } from "../../contract/operations/index.ts";
import type { Levels } from "../../contract/timeline-fields.ts";
import { newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { type AudioClip, type Edit, PEAK_CEILING_DB, totalLength, withWarnings } from "../edit/edit.ts";
import { type Loudness, need, type Planning } from "../edit/needs.ts";
import { mapAudio } from "../edit/sequence.ts";
import { amplified, atVolume } from "../edit/sounds.ts";
import { audioShape } from "../render/audio.ts";
import { joinAudioClips } from "../render/audio-clips.ts";
import type { Planner } from "./planner.ts";

/** EBU R 128 gates out everything quieter than this. */
const SILENCE_LUFS = -70;
const TOLERANCE_LU = 0.5;
const MAX_CORRECTIONS = 3;

function measure(audioClips: AudioClip[]): Planning<Loudness> {
  const plan = newPlan();
  const command = newCommand(plan);
  const { label, before } = joinAudioClips(command, audioClips, audioShape(audioClips, { codec: "aac" }));
  const measured = command.filter(label, ["ebur128=peak=sample:framelog=quiet"]);
  plan.stages.push(...before, [command.run(["-map", measured, "-f", "null", "-"], totalLength(audioClips), 0)]);
  return need({ kind: "loudness", plan });
}

/** Applies one constant gain, which preserves the dynamics. A limiter is added only if peaks would be too high. */
function* normalized(
  clips: AudioClip[],
  lufs: number,
  subject: string,
): Planning<{ clips: AudioClip[]; missed?: string }> {
  const original = yield* measure(clips);
  if (original.lufs <= SILENCE_LUFS)
    return { clips, missed: `${subject} is silent or too short to measure, and was left as it is.` };
  let gainDb = lufs - original.lufs;
  if (original.peakDb + gainDb <= PEAK_CEILING_DB) return { clips: amplified(clips, gainDb, false) };

  // The limiter lowers the loudness by an amount that has to be measured.
  for (let corrections = 0; ; corrections++) {
    const limited = amplified(clips, gainDb, true);
    const { lufs: reached } = yield* measure(limited);
    if (lufs - reached <= TOLERANCE_LU) return { clips: limited };
    if (corrections === MAX_CORRECTIONS)
      return {
        clips: limited,
        missed: `${subject} reached ${reached} LUFS; going on to ${lufs} would have distorted it.`,
      };
    gainDb += lufs - reached;
  }
}

/** Sets an edit's loudness and then its volume. Each track is measured by itself, since a viewer hears only one. */
export function* atLevel(edit: Edit, { lufs, volume }: Levels, name?: string): Planning<Edit> {
  let result = edit;
  for (const [position, track] of lufs === undefined ? [] : edit.audioTracks.entries()) {
    const count = edit.audioTracks.length;
    const subject = `${count > 1 ? `Audio track ${position + 1} of ${count}` : "The audio"}${name ? ` of ${name}` : ""}`;
    const { clips, missed } = yield* normalized(track.clips, lufs ?? 0, subject);
    result = { ...result, audioTracks: result.audioTracks.with(position, { ...track, clips }) };
    if (missed) result = withWarnings(result, { code: "loudness_not_reached", message: missed });
  }
  return mapAudio(result, (clips) => atVolume(clips, volume));
}

export const planNormalizeAudio: Planner<OperationOf<"normalize_audio">> = ({ lufs }, edit) => atLevel(edit, { lufs });
