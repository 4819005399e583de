import { and, eq, or, type SQL, sql } from "drizzle-orm";
import { files } from "../db/schema.ts";

// A search reads the account's files in order until it has a page. It uses no full-text index, because D1 cannot export
// a database that has one, and because such an index finds only whole words, and none in Chinese or Japanese.

/** Each word takes up to six of a query's 100 parameters. */
const MAX_WORDS = 8;

const TEXT = sql`lower(${files.filename} || ' ' || ifnull(${files.title}, '') || ' ' || ifnull(${files.madeBy}, '') || ' ' ||
  ifnull(${files.description}, '') || ' ' || ifnull(${files.userMetadata}, ''))`;

/**
 * SQLite's `lower` changes only ASCII, so a word with other letters is looked for in each case that it usually has.
 * macOS writes an accent in a filename as a separate character.
 */
function spellingsOf(word: string): string[] {
  const lower = word.toLowerCase();
  const cases = [lower, lower.replace(/^./u, (first) => first.toUpperCase()), word.toUpperCase()];
  const forms = cases.flatMap((text) => [text.normalize("NFC"), text.normalize("NFD")]);
  return [...new Set(forms.map((text) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase())))];
}

/** A condition on `files`: the file has this id, or its text contains every word. */
export function matches(query: string): SQL | undefined {
  const words = query.split(/\s+/).filter(Boolean).slice(0, MAX_WORDS);
  const contains = (word: string) => or(...spellingsOf(word).map((spelling) => sql`instr(${TEXT}, ${spelling})`));
  return words.length > 0 ? or(eq(files.id, query.trim()), and(...words.map(contains))) : undefined;
}
