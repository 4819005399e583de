import { rounded } from "../contract/numbers.ts";
import { lengthOfUtterance, type Utterance, type Word } from "../contract/speech.ts";
import { pausesIn } from "../execute/pauses.ts";

// Finds the speech in a recording from its levels, and cuts it at pauses.

export const LEVEL_SECONDS = 0.02;
/** The model loses words in longer audio, and at some length gives none. */
const LONGEST_SECONDS = 18;
/** A shorter pause stays inside an utterance, because the model does better with whole sentences. */
const PAUSE_SECONDS = 1.5;
/** Words fade in and out below the level of a pause. */
const MARGIN_SECONDS = 0.2;
/** Speech is cut in the middle of the quietest stretch of this length. */
const GAP_SECONDS = 0.3;
/** Syllables make the level of speech vary by more than this, even over music. That of a hum, a tone or noise does not. */
const LEAST_VARIATION_DB = 6;
const SILENT_DB = -80;
/** The loud syllables of every utterance are brought to this level. */
const SPEECH_DB = -16;

const stepsIn = (seconds: number) => Math.round(seconds / LEVEL_SECONDS);
const percentile = (sorted: number[], share: number) => sorted[Math.floor(sorted.length * share)] ?? SILENT_DB;

function quietestIn(levels: number[], from: number, to: number): number {
  const half = stepsIn(GAP_SECONDS / 2);
  let best = { at: to, sum: Infinity };
  for (let at = from; at <= to; at++) {
    const sum = levels.slice(at - half, at + half).reduce((total, level) => total + Math.max(level, SILENT_DB), 0);
    if (sum <= best.sum) best = { at, sum };
  }
  return best.at;
}

/** Divides a range of steps, so that no piece is too long, and the last is not very short. */
function* divide(levels: number[], from: number, to: number): Generator<[number, number]> {
  const longest = stepsIn(LONGEST_SECONDS);
  let start = from;
  while (to - start > longest) {
    const cut = quietestIn(levels, start + longest / 3, Math.min(start + longest, to - longest / 6));
    yield [start, cut];
    start = cut;
  }
  yield [start, to];
}

/** `levels` are in decibels, one for each `LEVEL_SECONDS`. Each utterance comes with the gain that normalises it. */
export function utterancesIn(levels: number[]): (Utterance & { gainDb: number })[] {
  const edges = [0, ...pausesIn(levels, LEVEL_SECONDS, PAUSE_SECONDS).flat().map(stepsIn), levels.length];
  const margin = stepsIn(MARGIN_SECONDS);
  const sounds = edges.flatMap((from, index) => {
    const to = edges[index + 1] ?? from;
    if (index % 2 === 1 || to === from) return [];
    return [...divide(levels, Math.max(0, from - margin), Math.min(levels.length, to + margin))];
  });
  return sounds.flatMap(([from, to]) => {
    const sorted = levels.slice(from, to).sort((a, b) => a - b);
    const loud = percentile(sorted, 0.95);
    if (loud <= SILENT_DB || loud - percentile(sorted, 0.1) < LEAST_VARIATION_DB) return [];
    const [startSeconds = 0, endSeconds = 0] = [from, to].map((step) => rounded(step * LEVEL_SECONDS, 2));
    return { startSeconds, endSeconds, gainDb: SPEECH_DB - loud };
  });
}

/** Groups utterances in order, so that each group lasts at most this long. */
export function inParts<T extends Utterance>(utterances: T[], partSeconds: number): T[][] {
  const parts: T[][] = [];
  let filledSeconds = Infinity;
  for (const utterance of utterances) {
    const seconds = lengthOfUtterance(utterance);
    if (filledSeconds + seconds > partSeconds) filledSeconds = 0;
    if (filledSeconds === 0) parts.push([]);
    parts.at(-1)?.push(utterance);
    filledSeconds += seconds;
  }
  return parts;
}

/** A word has no gap as long as this. */
const WORD_GAP_SECONDS = 0.12;
const QUIET_BELOW_DB = 22;

/**
 * The model gives the pause between two words to one of them. This narrows each word to its loudest sound between
 * pauses. `levels` are those of the words' utterance.
 */
export function withoutPauses(words: Word[], levels: number[]): Word[] {
  const sorted = levels.toSorted((a, b) => a - b);
  const loud = percentile(sorted, 0.95);
  const threshold = Math.max(loud - QUIET_BELOW_DB, (2 * percentile(sorted, 0.05) + loud) / 3);
  return words.map((word) => {
    const [from, to] = [stepsIn(word.start), stepsIn(word.end)];
    const sounds: { from: number; to: number; weight: number }[] = [];
    for (let step = from; step < to; step++) {
      const [weight, last] = [(levels[step] ?? SILENT_DB) - threshold, sounds.at(-1)];
      if (weight <= 0) continue;
      if (last && step - last.to < stepsIn(WORD_GAP_SECONDS))
        Object.assign(last, { to: step + 1, weight: last.weight + weight });
      else sounds.push({ from: step, to: step + 1, weight });
    }
    const [kept] = sounds.sort((a, b) => b.weight - a.weight);
    if (!kept) return word;
    // A consonant at either end may be below the threshold.
    const margin = stepsIn(WORD_GAP_SECONDS) / 2;
    return {
      ...word,
      start: Math.max(from, kept.from - margin) * LEVEL_SECONDS,
      end: Math.min(to, kept.to + margin) * LEVEL_SECONDS,
    };
  });
}
