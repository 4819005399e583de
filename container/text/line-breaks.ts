import type { Letter } from "./fonts.ts";

// Where a line may break. libass knows only spaces, unless it was built with a library that still does not know Thai.

const WORDS = new Intl.Segmenter("en", { granularity: "word" });
const BREAKS_ANYWHERE = /^[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Emoji_Presentation}\uff01-\uff60]/u;
const HAS_NO_SPACES = /^[\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const NEVER_STARTS = /^[\p{Pe}\p{Pf}\p{Po}\p{Lm}\s\u2060ぁぃぅぇぉっゃゅょゎァィゥェォッャュョヮヵヶ〜～ฯ]/u;
const NEVER_ENDS = /^[\p{Ps}\p{Pi}\u00a0\u2060]/u;

/** Divides letters into the pieces that must each stay on one line. A piece keeps the spaces after it. */
export function unbreakablePieces(letters: Letter[]): Letter[][] {
  const needsDictionary = letters.some(({ text }) => HAS_NO_SPACES.test(text));
  const words = needsDictionary ? WORDS.segment(letters.map(({ text }) => text).join("")) : [];
  const wordStarts = new Set(Array.from(words, ({ index }) => index));
  function mayBreak(before: string, after: string, offset: number): boolean {
    if (/^[ \n\u200b]/.test(before)) return after !== " ";
    if (NEVER_STARTS.test(after) || NEVER_ENDS.test(before)) return false;
    if (HAS_NO_SPACES.test(before) && HAS_NO_SPACES.test(after)) return wordStarts.has(offset);
    return BREAKS_ANYWHERE.test(before) || BREAKS_ANYWHERE.test(after);
  }
  const pieces: Letter[][] = [];
  let offset = 0;
  for (const [index, letter] of letters.entries()) {
    const before = letters[index - 1];
    if (!before || mayBreak(before.text, letter.text, offset)) pieces.push([]);
    pieces.at(-1)?.push(letter);
    offset += letter.text.length;
  }
  return pieces;
}
