import type { OperationOf } from "../../contract/operations/index.ts";
import { newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { type AudioClip, totalLength, withWarnings } from "../edit/edit.ts";
import { type Loudness, need, type Planning } from "../edit/needs.ts";
import { audioShape, joinAudioClips } from "../render/audio.ts";
import type { Planner } from "./planner.ts";

/** Lossy encoding raises peaks, so they are kept this far below full scale. */
const CEILING_DB = -1.5;
/** EBU R 128 gates out everything quieter than this. */
const SILENCE_LUFS = -70;
const TOLERANCE_LU = 0.5;
const MAX_CORRECTIONS = 3;

function measure(audioClips: AudioClip[]): Planning<Loudness> {
  const plan = newPlan();
  const command = newCommand(plan);
  const { label, before } = joinAudioClips(command, audioClips, audioShape(audioClips, { codec: "aac" }));
  const measured = command.filter(label, ["ebur128=peak=sample:framelog=quiet"]);
  plan.stages.push(before, [command.run(["-map", measured, "-f", "null", "-"], totalLength(audioClips), 0)]);
  return need({ kind: "loudness", plan });
}

function amplified(audioClips: AudioClip[], gainDb: number, limit: boolean): AudioClip[] {
  const limiter = `alimiter=limit=${(10 ** (CEILING_DB / 20)).toFixed(4)}:level=false:latency=true`;
  const filters = [`volume=${gainDb.toFixed(2)}dB`, ...(limit ? [limiter] : [])];
  return audioClips.map((audioClip) => ({ ...audioClip, filters: [...audioClip.filters, ...filters] }));
}

/** Applies one constant gain, which preserves the dynamics. A limiter is added only if peaks would be too high. */
export const planNormalizeAudio: Planner<OperationOf<"normalize_audio">> = function* ({ lufs }, edit) {
  const original = yield* measure(edit.audioClips);
  if (original.lufs <= SILENCE_LUFS) {
    const message = "The audio is silent or too short to measure, and was left as it is.";
    return withWarnings(edit, { code: "loudness_not_reached", message });
  }
  let gainDb = lufs - original.lufs;
  if (original.peakDb + gainDb <= CEILING_DB) return { ...edit, audioClips: amplified(edit.audioClips, gainDb, false) };

  // The limiter lowers the loudness by an amount that has to be measured.
  for (let corrections = 0; ; corrections++) {
    const limited = { ...edit, audioClips: amplified(edit.audioClips, gainDb, true) };
    const { lufs: reached } = yield* measure(limited.audioClips);
    if (lufs - reached <= TOLERANCE_LU) return limited;
    if (corrections === MAX_CORRECTIONS) {
      const message = `The audio reached ${reached} LUFS; going on to ${lufs} would have distorted it.`;
      return withWarnings(limited, { code: "loudness_not_reached", message });
    }
    gainDb += lufs - reached;
  }
};
