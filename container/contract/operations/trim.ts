import { z } from "zod";
import { type Container, container } from "../formats.ts";
import {
  atLeastOne,
  atMostOne,
  defineOperation,
  needStartWithin,
  needVideoOrAudio,
  operationSchema,
  refuse,
} from "../operation.ts";
import { length, time } from "../values.ts";

export const lossless = z.boolean().optional().meta({
  default: false,
  description: "Copy the video and audio, and hide the extra frames with an edit list. Needs `mp4` or `mov`",
});

export function checkLossless(
  operation: { lossless?: boolean; format?: Container },
  context: z.RefinementCtx<unknown>,
) {
  const { format = "mp4" } = operation;
  if (operation.lossless && format !== "mp4" && format !== "mov")
    refuse(context, "format", `${format} has no edit list, which lossless needs; use mp4 or mov`);
}

const schema = operationSchema("trim", "Keep the time from start to end, exact to the frame", {
  start: time.optional().describe("The first time to keep. Default 0"),
  duration: length.optional().describe("The length to keep, in place of `end`"),
  end: time
    .optional()
    .describe(
      "The time to stop before. Default: the end of the media.\n" +
        "A trim may start or end inside a frame that is held for more than a tenth of a second, such as a slide, " +
        "and the result still has the exact length. The last frame stays on screen for as long as the audio goes " +
        "on",
    ),
  lossless,
  format: container.optional(),
}).superRefine((operation, context) => {
  checkLossless(operation, context);
  atLeastOne(operation, ["start", "duration", "end"], context);
  atMostOne(operation, ["duration", "end"], context);
  if (operation.end !== undefined && operation.end <= (operation.start ?? 0)) {
    refuse(context, "end", "must be after start");
  }
});

export function trimWindow({ start = 0, duration, end }: z.output<typeof schema>) {
  return { startSeconds: start, endSeconds: end ?? start + (duration ?? Infinity) };
}

export const trim = defineOperation({
  schema,
  role: "transform",
  yields(operation, media) {
    const { startSeconds, endSeconds } = trimWindow(operation);
    needVideoOrAudio(media);
    needStartWithin(startSeconds, media);
    return { ...media, durationSeconds: Math.min(endSeconds, media.durationSeconds) - startSeconds };
  },
});
