import { digestOf } from "../accounts/signing.ts";
import { MAX_FILTER_KEY_LENGTH, type MetadataFilter } from "../schemas/values.ts";
import { fold } from "./fold.ts";

// The terms that a record is indexed under, and the FTS5 queries that find them. FTS5's own tokenizers find only whole
// words, or nothing under three characters, and remove only Latin accents. So FTS5 only splits these terms at spaces.
//
// Text is indexed under each run of one to three characters, and a longer word is a phrase of such runs. An account, an
// id or a value in the user's JSON is one longer term, a hash.

const RUN_LENGTH = 3;
const HASH_LENGTH = 24;
const TO_FULL_WIDTH = 0xfee0;

/**
 * Each word's characters. ASCII punctuation would split a term or be query syntax, so it becomes its full-width form,
 * which folded text never has.
 */
function wordsIn(text: string): string[][] {
  const widen = (sign: string) => String.fromCharCode(sign.charCodeAt(0) + TO_FULL_WIDTH);
  const words = new Set(fold(text).match(/\S+/g));
  return [...words].map((word) => [...word.replace(/[^a-z0-9\P{ASCII}]/gu, widen)]);
}

const runsOf = (word: string[], length: number) =>
  word.slice(length - 1).map((_, start) => word.slice(start, start + length).join(""));

function textTerms(text: string): string[] {
  const words = wordsIn(text);
  // A short run follows each word, so that no phrase continues into the next word.
  const phrases = words.flatMap((word) => [...runsOf(word, RUN_LENGTH), ...word.slice(0, 1)]);
  return [...phrases, ...new Set(words.flatMap((word) => [...word, ...runsOf(word, 2)]))];
}

export const hashTerm = async (...parts: string[]) => (await digestOf(JSON.stringify(parts))).slice(0, HASH_LENGTH);

/** The values in a user's JSON, as text. A nested value's key is a path with dots, and a list's items share its key. */
function valuesIn(json: unknown, key?: string): [key: string, value: string][] {
  if (json === null || (key?.length ?? 0) > MAX_FILTER_KEY_LENGTH) return [];
  if (typeof json !== "object") return [[key ?? "", `${json}`]];
  if (Array.isArray(json)) return json.flat(Infinity).flatMap((item) => valuesIn(item, key));
  return Object.entries(json).flatMap(([name, inner]) => valuesIn(inner, key === undefined ? name : `${key}.${name}`));
}

const valueTerms = (accountId: string, json: unknown) =>
  Promise.all(valuesIn(json).map((pair) => hashTerm(accountId, ...pair)));

/** `metadata` is the user's JSON. A record with no `text` is found by those values alone. */
export type Searchable = { accountId: string; id: string; text?: string; metadata: unknown };

export async function termsOf({ accountId, id, text, metadata }: Searchable): Promise<string> {
  const own = text === undefined ? [] : [await hashTerm(accountId), await hashTerm(accountId, id), ...textTerms(text)];
  return [...own, ...(await valueTerms(accountId, metadata))].join(" ");
}

/**
 * The query for an account's records that have all the values, and either every word of `search` or that id. Undefined
 * if nothing is asked for.
 */
export async function queryOf(
  accountId: string,
  values: MetadataFilter = {},
  search = "",
): Promise<string | undefined> {
  const conditions = await valueTerms(accountId, values);
  const phrases = wordsIn(search).map((word) => `"${runsOf(word, Math.min(word.length, RUN_LENGTH)).join(" ")}"`);
  if (phrases.length > 0)
    conditions.push(
      await hashTerm(accountId),
      `(${await hashTerm(accountId, search.trim())} OR (${phrases.join(" AND ")}))`,
    );
  return conditions.join(" AND ") || undefined;
}
