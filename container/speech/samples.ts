import { SPEECH_SAMPLE_RATE } from "../contract/speech.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";

const FULL_SCALE = 2 ** 15;

export const bytesIn = (seconds: number) => Math.round(seconds * SPEECH_SAMPLE_RATE) * Int16Array.BYTES_PER_ELEMENT;

/** Reads 16-bit samples as numbers from -1 to 1. */
export async function readSamples(file: MediaFile, offset: number, length: number): Promise<Float32Array> {
  const bytes = await readAt(file, offset, length);
  const samples = new Float32Array(bytes.length >> 1);
  for (let at = 0; at < samples.length; at++) samples[at] = bytes.readInt16LE(at * 2) / FULL_SCALE;
  return samples;
}

/** The highest peaks are clipped, which a speech model does not mind. */
export function amplify(samples: Float32Array, gainDb: number): Int16Array {
  const [factor, amplified] = [10 ** (gainDb / 20) * FULL_SCALE, new Int16Array(samples.length)];
  for (let at = 0; at < samples.length; at++)
    amplified[at] = Math.max(-FULL_SCALE, Math.min(FULL_SCALE - 1, (samples[at] ?? 0) * factor));
  return amplified;
}

/** The level of each whole step of this length, in decibels. */
export function levelsOf(samples: Float32Array, stepSeconds: number): number[] {
  const step = Math.round(stepSeconds * SPEECH_SAMPLE_RATE);
  return Array.from({ length: Math.floor(samples.length / step) }, (_, index) => {
    let power = 0;
    for (let at = index * step; at < (index + 1) * step; at++) power += (samples[at] ?? 0) ** 2;
    return 10 * Math.log10(power / step);
  });
}
