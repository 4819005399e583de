import type { Transcript } from "../../../cli/client/types.ts";
import { rounded } from "../../../container/contract/numbers.ts";
import type { TimeRange } from "../../../container/contract/time-ranges.ts";

// What a transcript's words mean to the page. A word is known by its position in the list.

export type Word = Transcript["words"][number];
/** The positions of a first and a last word. */
export type Span = [first: number, last: number];

const PAUSE_SECONDS = 1.5;
const USUAL_WORDS = 40;
const MAX_WORDS = 100;

/** A paragraph ends at a pause, or with a sentence once it is long enough. */
export function paragraphsOf(words: Word[]): Span[] {
  const paragraphs: Span[] = [];
  let first = 0;
  for (const [last, { word, end }] of words.entries()) {
    const isLong = last - first + 1 >= (/[.?!。？！]$/.test(word) ? USUAL_WORDS : MAX_WORDS);
    if (!isLong && (words[last + 1]?.start ?? Infinity) - end < PAUSE_SECONDS) continue;
    paragraphs.push([first, last]);
    first = last + 1;
  }
  return paragraphs;
}

export const wordsIn = (words: Word[], [first, last]: Span) => words.slice(first, last + 1);

/** Every script gets spaces here, because a correction is divided into words at them. */
export const textOfWords = (words: Word[]) => words.map(({ word }) => word).join(" ");

/** A player reports a time a little before the one that it was sent to. */
const SEEK_ERROR_SECONDS = 0.001;

/** The position of the last word that has begun by this time, or -1. */
export const positionAt = (words: Word[], seconds: number) =>
  words.findLastIndex(({ start }) => start <= seconds + SEEK_ERROR_SECONDS);

/** Replaces some words with a text. If their number stays they keep their times, and otherwise they share the time. */
export function withCorrection(words: Word[], span: Span, text: string): Word[] {
  const [old, typed] = [wordsIn(words, span), text.match(/\S+/g) ?? []];
  const [start, end] = [old[0]?.start ?? 0, old.at(-1)?.end ?? 0];
  const timeOf = (position: number) => rounded(start + ((end - start) * position) / typed.length, 3);
  const corrected = typed.map((word, position) => ({
    ...((typed.length === old.length && old[position]) || { start: timeOf(position), end: timeOf(position + 1) }),
    word,
  }));
  return words.toSpliced(span[0], old.length, ...corrected);
}

/** The times of the struck words. Neighbours make one range, with the pause between them. */
export function rangesOf(words: Word[], isStruck: (word: Word) => boolean): TimeRange[] {
  const ranges: TimeRange[] = [];
  let open: TimeRange | null = null;
  for (const word of words) {
    if (!isStruck(word)) open = null;
    else if (open) open[1] = word.end;
    else {
      open = [word.start, word.end];
      ranges.push(open);
    }
  }
  return ranges.filter(([start, end]) => end > start);
}
