import { z } from "zod";
import { container } from "../formats.ts";
import { MAX_TIMELINE } from "../limits.ts";
import type { Shape } from "../media.ts";
import {
  atLeastOne,
  atMostOne,
  defineOperation,
  needStartWithin,
  needVideoOrAudio,
  operationSchema,
} from "../operation.ts";
import { rangesWithout, type TimeRange } from "../time-ranges.ts";
import { impossible, naming, sequenceSeconds, transition } from "../timeline-fields.ts";
import { formatSeconds, time } from "../values.ts";

const range = z
  .array(time)
  .length(2, "expected [start, end]")
  .refine(([start = 0, end = Infinity]) => end > start, "must end after it starts");
const ranges = z.array(range).min(1).max(MAX_TIMELINE.clips).optional();

const schema = operationSchema("cut", "Keep or remove several ranges of time, exact to the frame", {
  keep: ranges.describe("The ranges to keep, each as `[start, end]`, in the order in which they are to play"),
  remove: ranges.describe("The ranges to remove, in place of `keep`. They may overlap, and be in any order"),
  transition: transition.optional().describe("How each range leads into the next. Default: at once"),
  format: container.optional(),
}).superRefine((operation, context) => {
  atLeastOne(operation, ["keep", "remove"], context);
  atMostOne(operation, ["keep", "remove"], context);
});

/** The ranges that stay, in playing order. Throws if there is none, or if one starts after the end. */
export function keptRanges({ keep, remove = [] }: z.output<typeof schema>, media: Shape): TimeRange[] {
  for (const [index, [start = 0]] of (keep ?? remove).entries())
    naming(`${keep ? "keep" : "remove"}[${index}]`, () => needStartWithin(start, media));
  const { durationSeconds } = media;
  const kept = keep?.map(([start = 0, end = 0]): TimeRange => [start, Math.min(end, durationSeconds)]);
  const left = kept ?? rangesWithout(remove, durationSeconds);
  if (left.length === 0) throw impossible("The ranges remove everything.");
  return left;
}

export const cutOperation = defineOperation({
  schema,
  role: "transform",
  yields(operation, media) {
    needVideoOrAudio(media);
    const parts = keptRanges(operation, media).map(([start, end], index) => ({
      name: operation.keep ? `keep[${index}]` : `What is left from ${formatSeconds(start)}`,
      seconds: end - start,
      transition: operation.transition,
    }));
    return { ...media, durationSeconds: sequenceSeconds(parts) };
  },
});
