import { clamp, rounded } from "../contract/numbers.ts";

// Finds the pauses in a recording from its levels. A fixed threshold would miss every pause in a noisy room.

/** Anything quieter than this is digital silence, which says nothing about the room. */
const SILENT_DB = -90;
/** Sound must be at least this much above the noise for the two to be told apart. */
const LEAST_CONTRAST_DB = 8;
/** A pause may be this much above the noise: a share of the contrast, within limits. */
const MARGIN = { share: 0.3, leastDb: 4, mostDb: 10 };
/** The level of a room's noise varies by less than this, and the level of speech by more. */
const STEADY_DB = 10;
/** Whatever is this far below the sound is a pause, however quiet the room is. */
const INAUDIBLE_BELOW_DB = 40;
/** A click or a rustle that is shorter than this does not end a pause. */
const IGNORED_SECONDS = 0.05;

const percentile = (sorted: ArrayLike<number>, share: number) => sorted[Math.floor(sorted.length * share)] ?? SILENT_DB;

function thresholdOf(levels: number[], stretch: number): number {
  const heard = Float64Array.from(levels.filter((level) => level > SILENT_DB)).sort();
  const stretches: number[][] = [];
  for (let from = 0; from + stretch <= levels.length; from += Math.ceil(stretch / 4)) {
    stretches.push(levels.slice(from, from + stretch).sort((a, b) => a - b));
  }
  // A noise gate leaves digital silence between words, so the quietest of what remains is speech, not noise.
  const isGated = stretches.some((sorted) => percentile(sorted, 0.9) <= SILENT_DB);
  // Where pauses are few, the quietest steady stretch that is long enough to be one shows the noise better.
  const noise = stretches
    .filter((sorted) => percentile(sorted, 0) > SILENT_DB)
    .filter((sorted) => percentile(sorted, 0.9) - percentile(sorted, 0.1) < STEADY_DB)
    .reduce((least, sorted) => Math.min(least, percentile(sorted, 0.5)), isGated ? Infinity : percentile(heard, 0.1));
  const sound = percentile(heard, 0.98);
  const contrast = sound - noise;
  const aboveNoise = noise + clamp(contrast * MARGIN.share, MARGIN.leastDb, MARGIN.mostDb);
  return Math.max(SILENT_DB, sound - INAUDIBLE_BELOW_DB, contrast >= LEAST_CONTRAST_DB ? aboveNoise : -Infinity);
}

/** `levels` are in decibels, one for each `stepSeconds`. */
export function pausesIn(levels: number[], stepSeconds: number, leastSeconds: number): [number, number][] {
  const stretch = Math.ceil(leastSeconds / stepSeconds - 1e-6);
  const threshold = thresholdOf(levels, Math.min(stretch, Math.ceil(1 / stepSeconds)));
  const pauses: [number, number][] = [];
  let [quietFrom, loudFrom] = [0, Infinity];
  function endAt(end: number): void {
    if (end - quietFrom >= stretch) pauses.push([rounded(quietFrom * stepSeconds, 3), rounded(end * stepSeconds, 3)]);
  }
  for (const [index, level] of levels.entries()) {
    loudFrom = level > threshold ? Math.min(loudFrom, index) : Infinity;
    const isAfterSound = index === quietFrom;
    if (loudFrom > index || (!isAfterSound && (index + 1 - loudFrom) * stepSeconds < IGNORED_SECONDS)) continue;
    endAt(loudFrom);
    quietFrom = index + 1;
  }
  endAt(levels.length);
  return pauses;
}
