import type { Operation } from "../../../cli/client/types.ts";
import { rounded } from "../../../container/contract/numbers.ts";
import { rangesWithout, type TimeRange } from "../../../container/contract/time-ranges.ts";

// What the trim editor's ranges mean.

export type Selection = { ranges: TimeRange[]; removes: boolean };

export const isBackwards = ([start, end]: TimeRange) => end <= start;

/** The times that stay, in the file's order. Ranges that overlap count once. */
export function keptOf({ ranges, removes }: Selection, durationSeconds: number): TimeRange[] {
  const real = ranges.filter((range) => !isBackwards(range));
  if (removes) return rangesWithout(real, durationSeconds);
  const kept: TimeRange[] = [];
  for (const [start, end] of real.toSorted(([a], [b]) => a - b)) {
    const last = kept.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(last[1], end);
    else kept.push([start, end]);
  }
  return kept;
}

export function operationOf(selection: Selection, durationSeconds: number): Operation {
  const kept = keptOf(selection, durationSeconds);
  // The API says what is wrong with a range, or with removing everything.
  const single = selection.ranges.find(isBackwards) ?? (kept.length === 1 ? kept[0] : undefined);
  if (single) return { type: "trim", start: single[0], end: single[1] };
  return selection.removes ? { type: "cut", remove: selection.ranges } : { type: "cut", keep: kept };
}

export function middleThirdOf([start, end]: TimeRange): TimeRange {
  const third = (end - start) / 3;
  return [rounded(start + third, 3), rounded(end - third, 3)];
}

/** Adds a range last, in the longest gap. If a range is much longer than that, it is divided instead. */
export function withAnotherRange(ranges: TimeRange[], durationSeconds: number): TimeRange[] {
  const lengthOf = ([start, end]: TimeRange) => end - start;
  const longestOf = (some: TimeRange[]): TimeRange => some.toSorted((a, b) => lengthOf(b) - lengthOf(a))[0] ?? [0, 0];
  const [gap, longest] = [longestOf(rangesWithout(ranges, durationSeconds)), longestOf(ranges)];
  if (lengthOf(gap) > lengthOf(longest) / 10) return [...ranges, middleThirdOf(gap)];
  const [end, start] = middleThirdOf(longest);
  return [...ranges.with(ranges.indexOf(longest), [longest[0], end]), [start, longest[1]]];
}
