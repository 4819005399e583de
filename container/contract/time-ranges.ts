// The console uses this too, so it needs no schema library.

/** A time that is typed to the millisecond may be this far from the frame that is meant. */
export const MS_ROUNDING_SECONDS = 0.0005;

export type TimeRange = [start: number, end: number];

/** What is left of a length of time without these ranges. */
export function rangesWithout(removed: number[][], totalSeconds: number): TimeRange[] {
  const left: TimeRange[] = [];
  let from = 0;
  for (const [start = 0, end = 0] of [...removed.toSorted(([a = 0], [b = 0]) => a - b), [totalSeconds, Infinity]]) {
    if (Math.min(start, totalSeconds) > from + 0.001) left.push([from, Math.min(start, totalSeconds)]);
    from = Math.max(from, end);
  }
  return left;
}
