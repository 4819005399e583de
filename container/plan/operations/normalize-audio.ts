import type { OperationOf } from "../../contract/operations/index.ts";
import { type Sound, totalLength, withWarnings } from "../edit.ts";
import type { Planner } from "../planner.ts";
import { newCommand, newRecipe } from "../recipe.ts";
import { audioShape, mixSounds } from "../render-audio.ts";
import type { Loudness, Survey } from "../survey.ts";

/** Lossy encoding raises peaks, so they are kept this far below full scale. */
const CEILING_DB = -1.5;
/** EBU R 128 gates out everything quieter than this. */
const SILENCE_LUFS = -70;
const TOLERANCE_LU = 0.5;
const MAX_CORRECTIONS = 3;

function measure(sounds: Sound[], survey: Survey): Loudness {
  const recipe = newRecipe();
  const command = newCommand(recipe);
  const { label, before } = mixSounds(command, sounds, audioShape(sounds, { codec: "aac" }));
  const measured = command.filter(label, ["ebur128=peak=sample:framelog=quiet"]);
  recipe.stages.push(before, [command.run(["-map", measured, "-f", "null", "-"], totalLength(sounds), 0)]);
  return survey.loudness(recipe);
}

function amplified(sounds: Sound[], gainDb: number, limit: boolean): Sound[] {
  const limiter = `alimiter=limit=${(10 ** (CEILING_DB / 20)).toFixed(4)}:level=false:latency=true`;
  const filters = [`volume=${gainDb.toFixed(2)}dB`, ...(limit ? [limiter] : [])];
  return sounds.map((sound) => ({ ...sound, filters: [...sound.filters, ...filters] }));
}

/** One steady gain, which keeps the dynamics. Only peaks that it would push too high are limited. */
export const planNormalizeAudio: Planner<OperationOf<"normalize_audio">> = ({ lufs }, edit, { survey }) => {
  const original = measure(edit.sounds, survey);
  if (original.lufs <= SILENCE_LUFS) {
    const message = "The sound is silent or too short to measure, and was left as it is.";
    return withWarnings(edit, { code: "loudness_not_reached", message });
  }
  let gainDb = lufs - original.lufs;
  if (original.peakDb + gainDb <= CEILING_DB) return { ...edit, sounds: amplified(edit.sounds, gainDb, false) };

  // Limiting takes some loudness away again, by an amount that only measuring shows.
  for (let corrections = 0; ; corrections++) {
    const limited = { ...edit, sounds: amplified(edit.sounds, gainDb, true) };
    const reached = measure(limited.sounds, survey).lufs;
    if (lufs - reached <= TOLERANCE_LU) return limited;
    if (corrections === MAX_CORRECTIONS) {
      const message = `The sound reached ${reached} LUFS; going on to ${lufs} would have distorted it.`;
      return withWarnings(limited, { code: "loudness_not_reached", message });
    }
    gainDb += lufs - reached;
  }
};
