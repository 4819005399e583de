import { sumOf } from "../contract/numbers.ts";
import { type Heard, joinHeard, lengthOfUtterance, type Utterance, wordsIn } from "../contract/speech.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { MediaFile } from "../io/media-file.ts";
import { hear } from "./model-pool.ts";
import { bytesIn, readSamples } from "./samples.ts";

const sizeOf = (utterance: Utterance) => bytesIn(lengthOfUtterance(utterance));

/** Transcribes one part with the embedded model. The file is a WAV, which ends with the samples of the utterances. */
export async function transcribePart(
  workspace: Workspace,
  file: MediaFile,
  sizeBytes: number,
  utterances: Utterance[],
): Promise<Heard> {
  // The longest start first, so that none is left running by itself at the end.
  const hearings = utterances
    .map((utterance, index) => ({ utterance, offset: sizeBytes - sumOf(utterances.slice(index), sizeOf) }))
    .sort((a, b) => sizeOf(b.utterance) - sizeOf(a.utterance))
    .map(async ({ utterance, offset }) => {
      const { words, confidence } = await hear(workspace, () => readSamples(file, offset, sizeOf(utterance)));
      return { words: wordsIn(utterance, words), confidence };
    });
  return joinHeard(await Promise.all(hearings));
}
