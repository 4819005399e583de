import type { Size } from "../contract/geometry.ts";
import { rounded } from "../contract/numbers.ts";
import { endsSentence, spaceBetween, textOf, type Word } from "../contract/speech.ts";
import { type Cue, tidyCues } from "./cue.ts";

// Shapes timed words into cues, by the usual rules for English subtitles. Fast speech cannot be shown slowly enough to
// read, so a cue reaches into the pause after it, and no word is left out.

const CHARACTERS_PER_SECOND = 17;
const [SHORTEST_SECONDS, LONGEST_SECONDS] = [5 / 6, 7];
/** Two frames at 24 a second, so that a viewer sees the cue change. */
const GAP_SECONDS = 0.084;
/** A cue does not span a longer pause, since its last words would be read before they are spoken. */
const PAUSE_SECONDS = 1;
/** Even words that have no time of their own are shown for this long. */
const MOMENT_SECONDS = 0.1;
const FEW_WORDS = { count: 4, width: 18, pauseSeconds: 0.4, lingerSeconds: 0.3 };

const WIDE = /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Hangul}]/gu;
const STARTS_PHRASE =
  /^(and|but|or|so|because|if|when|while|which|who|that|than|as|about|after|at|before|by|for|from|in|into|of|on|to|with)$/i;
const LEADS_ON = /^(a|an|the|my|your|his|its|our|their|mr\.|mrs\.|ms\.|dr\.)$/i;

function widthOf(words: Word[]): number {
  const text = textOf(words).replace(/\p{M}/gu, "");
  return [...text].length + (text.match(WIDE)?.length ?? 0);
}

export function lineWidthFor(frame: Size | null): number {
  const aspect = frame ? frame.width / frame.height : Infinity;
  return aspect < 0.9 ? 26 : aspect < 1.2 ? 34 : 42;
}

const endsClause = (word: Word) => endsSentence(word) || /[,;:–—，、；：]$/.test(word.word);

/** How good it is to break between two words. */
function meritOf(before: Word | undefined, after: Word | undefined): number {
  if (!before || !after) return 0;
  const pause = Math.min(after.start - before.end, PAUSE_SECONDS);
  if (endsClause(before)) return pause + (endsSentence(before) ? 3 : 2);
  if (LEADS_ON.test(before.word) || STARTS_PHRASE.test(before.word)) return pause - 1;
  return pause + (STARTS_PHRASE.test(after.word) ? 1.5 : 0);
}

function bestOf(counts: number[], scoreOf: (count: number) => number): number | undefined {
  return counts.toSorted((a, b) => scoreOf(b) - scoreOf(a))[0];
}

/** Returns null if the words do not fit on two lines. One word always fits. */
function linesOf(words: Word[], lineWidth: number): Word[][] | null {
  if (words.length === 1 || widthOf(words) <= lineWidth) return [words];
  const widthsAt = (count: number) => [widthOf(words.slice(0, count)), widthOf(words.slice(count))] as const;
  const counts = [...words.keys()].filter((count) => count > 0 && Math.max(...widthsAt(count)) <= lineWidth);
  const best = bestOf(counts, (count) => {
    const [top, bottom] = widthsAt(count);
    return meritOf(words[count - 1], words[count]) - (2 * Math.abs(top - bottom)) / lineWidth;
  });
  return best === undefined ? null : [words.slice(0, best), words.slice(best)];
}

/** How many words from `from` on make the next cue. */
function nextCueLength(words: Word[], from: number, lineWidth: number): number {
  const start = words[from]?.start ?? 0;
  let count = 1;
  for (; ; count++) {
    const [last, next] = [words[from + count - 1], words[from + count]];
    if (!last || !next || next.start - last.end > PAUSE_SECONDS) return count;
    // A sentence that would only flash shares its cue with the next.
    if (endsSentence(last) && next.start - start >= SHORTEST_SECONDS + GAP_SECONDS) return count;
    if (next.end - start > LONGEST_SECONDS || !linesOf(words.slice(from, from + count + 1), lineWidth)) break;
  }
  const leavesOrphan = (at: number) => words.slice(at, at + 2).some(endsSentence) || at + 2 >= words.length;
  const counts = Array.from({ length: count }, (_, index) => index + 1);
  const scoreOf = (taken: number) =>
    meritOf(words[from + taken - 1], words[from + taken]) +
    (3 * taken) / count -
    2 * Number(leavesOrphan(from + taken));
  return bestOf(counts, scoreOf) ?? count;
}

function groupsOf(words: Word[], lengthFrom: (from: number) => number): Word[][] {
  const groups: Word[][] = [];
  for (let from = 0; from < words.length; from += groups.at(-1)?.length ?? 1)
    groups.push(words.slice(from, from + lengthFrom(from)));
  return groups;
}

/** Gives each group the time from its first word until `wantedEndOf` says, as far as the next group leaves room. */
function timed(
  groups: Word[][],
  gapSeconds: number,
  endSeconds: number,
  wantedEndOf: (group: Word[], start: number) => number,
) {
  let earliest = 0;
  return groups.map((group, index) => {
    const startSeconds = rounded(Math.max(earliest, group[0]?.start ?? 0), 3);
    const latest = (groups[index + 1]?.[0]?.start ?? endSeconds + gapSeconds) - gapSeconds;
    const end = rounded(Math.max(startSeconds + MOMENT_SECONDS, Math.min(wantedEndOf(group, startSeconds), latest)), 3);
    earliest = end + gapSeconds;
    return { group, startSeconds, endSeconds: end };
  });
}

/** Cues of one or two lines, with a timed part for each word. `endSeconds` is the length of the video. */
export function timedLineCues(words: Word[], lineWidth: number, endSeconds: number): Cue[] {
  const groups = groupsOf(words, (from) => nextCueLength(words, from, lineWidth));
  function wantedEndOf(group: Word[], start: number): number {
    const readSeconds = Math.max(SHORTEST_SECONDS, widthOf(group) / CHARACTERS_PER_SECOND);
    return Math.min(start + LONGEST_SECONDS, Math.max(group.at(-1)?.end ?? 0, start + readSeconds));
  }
  return timed(groups, GAP_SECONDS, endSeconds, wantedEndOf).map(({ group, ...times }) => {
    const startsLine = linesOf(group, lineWidth)?.[1]?.[0];
    const parts = group.map((word, at) => ({
      text: (word === startsLine ? "\n" : spaceBetween(group[at - 1], word)) + word.word,
      spokenSeconds: (word.start + word.end) / 2,
    }));
    return { ...times, parts };
  });
}

/** The same cues, with plain text. */
export const lineCues = (...given: Parameters<typeof timedLineCues>) => tidyCues(timedLineCues(...given));

/** A few words at a time, with one cue for each word while it is spoken. The colours are six hexadecimal digits. */
export function wordCues(
  words: Word[],
  colours: { spoken: string; others?: string | undefined },
  endSeconds: number,
): Cue[] {
  function lengthFrom(from: number): number {
    for (let count = 1; ; count++) {
      const [last, next] = [words[from + count - 1], words[from + count]];
      const isFull = count === FEW_WORDS.count || widthOf(words.slice(from, from + count + 1)) > FEW_WORDS.width;
      if (!last || !next || isFull || endsClause(last) || next.start - last.end > FEW_WORDS.pauseSeconds) return count;
    }
  }
  const wantedEndOf = (group: Word[]) => (group.at(-1)?.end ?? 0) + FEW_WORDS.lingerSeconds;
  const cues = timed(groupsOf(words, lengthFrom), 0, endSeconds, wantedEndOf).flatMap(({ group, ...shown }) => {
    const edgeAt = (at: number) =>
      at === 0
        ? shown.startSeconds
        : Math.min(shown.endSeconds, Math.max(shown.startSeconds, group[at]?.start ?? Infinity));
    return group.map((spoken, at) => ({
      ...{ startSeconds: edgeAt(at), endSeconds: edgeAt(at + 1) },
      parts: group.map((word, index) => ({
        text: spaceBetween(group[index - 1], word) + word.word,
        colour: word === spoken ? colours.spoken : colours.others,
      })),
    }));
  });
  return tidyCues(cues);
}
