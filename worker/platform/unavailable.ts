import { isObjectUnavailable } from "./durable-objects.ts";
import { describeError } from "./log.ts";

/** D1 and R2 set no flags on their errors, and a Durable Object's flags are missing from some of its own. */
const PLATFORM_FAILURES = [
  /D1_|D1 DB/,
  /\(10\d{3}\)|Unspecified error \(0\)/,
  /Durable Object (reset|is overloaded)|caused object to be reset/,
  /Network connection lost|internal error; reference/,
];

/** The store is well, and has refused the call itself: a bad statement, value, key, range or list of parts. */
const REFUSALS = [
  /SQLITE_(ERROR|CONSTRAINT|TOOBIG|MISMATCH|RANGE|AUTH)|D1_(TYPE_ERROR|COLUMN_NOTFOUND)/,
  /\((10011|10012|10020|10024|10025|10039|10048)\)/,
];

/** Whether D1, R2 or a Durable Object failed, so that the same request may succeed in a moment. */
export function isUnavailable(error: unknown): boolean {
  const isOneOf = (patterns: RegExp[]) => patterns.some((pattern) => pattern.test(describeError(error)));
  return isObjectUnavailable(error) || (isOneOf(PLATFORM_FAILURES) && !isOneOf(REFUSALS));
}
