import { ffmpeg } from "./ffmpeg.ts";

export const SAMPLE_RATE = 48_000;

/** One channel of a file's first audio track, back to back. */
export async function samplesOf(path, track = 0) {
  const { stdout } = await ffmpeg("-i", [path], `-map 0:a:${track} -af pan=mono|c0=c0 -ar ${SAMPLE_RATE} -f f32le -`);
  return new Float32Array(stdout.buffer.slice(stdout.byteOffset, stdout.byteOffset + stdout.length));
}

/** The amplitude of one frequency, in the 20 ms around a time. */
export function levelAt(samples, hertz, seconds) {
  const [length, from] = [960, Math.round(seconds * SAMPLE_RATE) - 480];
  let [real, imaginary] = [0, 0];
  for (let at = 0; at < length; at++) {
    const value = (samples[from + at] ?? 0) * (1 - Math.cos((2 * Math.PI * at) / length));
    real += value * Math.cos((2 * Math.PI * hertz * at) / SAMPLE_RATE);
    imaginary += value * Math.sin((2 * Math.PI * hertz * at) / SAMPLE_RATE);
  }
  return (2 * Math.hypot(real, imaginary)) / length;
}

/** The largest bend in the wave. Low tones bend little, and a click bends it by about the size of its jump. */
export function largestBend(samples, fromSeconds = 0, toSeconds = Infinity) {
  let largest = 0;
  for (
    let at = Math.max(1, fromSeconds * SAMPLE_RATE);
    at < Math.min(samples.length - 1, toSeconds * SAMPLE_RATE);
    at++
  )
    largest = Math.max(largest, Math.abs(samples[at + 1] - 2 * samples[at] + samples[at - 1]));
  return largest;
}
