import { UNSPACED, type Word } from "../../container/contract/speech.ts";
import { fold } from "./fold.ts";
import { hashTerm } from "./terms.ts";

// Speech is searched by whole words, since a part of a word is in most sentences. In scripts without spaces, each
// character is a term, and a word is a phrase of them.

/** A passage, and the one after it. */
export type Spoken = { words: Word[]; following: Word[] };

/** A phrase may run on for this many words into the next passage. */
const FOLLOWING_COUNT = 20;
/** Marks the terms of those words. Folded text never has a full-width sign. */
const FOLLOWS = "＋";
const TERM = new RegExp(
  `(?=[\\p{L}\\p{N}])${UNSPACED.source}\\p{M}*|(?:(?!${UNSPACED.source})[\\p{L}\\p{N}\\p{M}])+`,
  "gu",
);

const termsIn = (text: string): string[] => fold(text).replace(/['’]/g, "").match(TERM) ?? [];
const termsOfWords = (words: Word[]) => words.flatMap((word) => termsIn(word.word).map((term) => ({ term, word })));

/** The terms of each word that is searched for. */
export const wantedIn = (search: string) =>
  search
    .split(/\s+/)
    .map(termsIn)
    .filter(({ length }) => length > 0);

export async function passageTerms(accountId: string, { words, following }: Spoken): Promise<string> {
  const later = termsOfWords(following.slice(0, FOLLOWING_COUNT)).map(({ term }) => FOLLOWS + term);
  return [await hashTerm(accountId), ...termsOfWords(words).map(({ term }) => term), ...later].join(" ");
}

/** The query for an account's passages that have the first word, and have the others in them or just after them. */
export async function spokenQuery(accountId: string, wanted: string[][]): Promise<string> {
  const phrase = (terms: string[], mark = "") => `"${terms.map((term) => mark + term).join(" ")}"`;
  const conditions = wanted.map((terms, index) =>
    index === 0 ? phrase(terms) : `(${phrase(terms)} OR ${phrase(terms, FOLLOWS)})`,
  );
  return [await hashTerm(accountId), ...conditions].join(" AND ");
}

/** The words that made a passage match: the whole phrase if it is there, or else the first place of each word. */
export function matchedWords({ words, following }: Spoken, wanted: string[][]): Word[] {
  const spoken = termsOfWords([...words, ...following]);
  function find(terms: string[]): Word[] {
    const at = spoken.findIndex((_, start) => terms.every((term, index) => spoken[start + index]?.term === term));
    return at === -1 ? [] : spoken.slice(at, at + terms.length).map(({ word }) => word);
  }
  const phrase = find(wanted.flat());
  return phrase[0] && words.includes(phrase[0]) ? phrase : wanted.flatMap(find);
}
