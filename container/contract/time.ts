// The console reads times with this too, so it needs no schema library.

export const EXPECTED_TIME = 'expected seconds from 0, or a time such as "1:30.5" or "1m30s"';

/** A subtitle file writes a comma before the milliseconds. Without a colon, "1,600" could also be 1600. */
const CLOCK = /^(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)$/;
const AMOUNT = String.raw`(\d+(?:\.\d+)?|\.\d+)\s*`;
const UNITS = new RegExp(
  `^(?:${AMOUNT}h(?:rs?|ours?)?\\s*)?(?:${AMOUNT}m(?:in(?:ute)?s?)?\\s*)?(?:${AMOUNT}(?:s(?:ec(?:ond)?s?)?\\s*|$))?(?:${AMOUNT}ms)?$`,
  "i",
);
const MAX_TIME_LENGTH = 64;

/** Seconds, from a number, a clock time such as "1:30", or units such as "1m30s". */
export function parseTime(value: number | string): number | null {
  if (typeof value === "number") return value >= 0 ? value : null;
  const text = value.trim();
  // In "1h30", the 30 would be minutes to some people.
  if (text === "" || text.length > MAX_TIME_LENGTH || /h[a-z]*\s*[\d.]+$/i.test(text)) return null;
  const clock = CLOCK.exec(text);
  const [hours, minutes, seconds, milliseconds] = (clock ?? UNITS.exec(text))
    ?.slice(1)
    .map((part) => (part ? Number(part.replace(",", ".")) : undefined)) ?? [Number.NaN];
  if (clock && (Number(seconds) >= 60 || (hours !== undefined && Number(minutes) >= 60))) return null;
  const total = (hours ?? 0) * 3600 + (minutes ?? 0) * 60 + (seconds ?? 0) + (milliseconds ?? 0) / 1000;
  return Number.isFinite(total) ? total : null;
}
