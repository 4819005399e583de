import { parseNumber } from "../../../container/contract/numbers.ts";
import { EXPECTED_TIME, parseTime } from "../../../container/contract/time.ts";

// Reads what is typed in a field with the API's own parsers. Many keyboards have a decimal comma, which the API refuses.

/** In "1,600" the comma could also divide the thousands, so it stays, and is refused. */
const withDecimalPoint = (text: string) =>
  /^\s*[1-9]\d{0,2},\d{3}\s*$/.test(text) ? text : text.replace(/^(\s*[+-]?\d*),(\d+\s*)$/, "$1.$2");

/** A number, or else the text, which the API then reads or refuses. */
export const numberOrText = (text: string) => parseNumber(withDecimalPoint(text)) ?? text;

/** What the text is in JSON, or else the text. */
export function jsonOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** A value, or the reason why the text is none, in the API's words. */
export type Reading = number | { reason: string };

export const readTime = (text: string): Reading => parseTime(withDecimalPoint(text)) ?? { reason: EXPECTED_TIME };

export function readWholeNumber(text: string, least: number, most: number): Reading {
  const number = numberOrText(text);
  if (typeof number === "string" || !Number.isInteger(number)) return { reason: "must be a whole number" };
  if (number < least) return { reason: `must be at least ${least}` };
  return number > most ? { reason: `must be at most ${most}` } : number;
}
