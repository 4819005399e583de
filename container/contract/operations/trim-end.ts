import { KerfError } from "../errors.ts";
import { container } from "../formats.ts";
import { defineOperation, needVideoOrAudio, operationSchema } from "../operation.ts";
import { formatSeconds, length } from "../values.ts";
import { checkLossless, lossless } from "./trim.ts";

export const trimEnd = defineOperation({
  schema: operationSchema("trim_end", "Remove time from the end", {
    duration: length.describe("How much to remove"),
    lossless,
    format: container.optional(),
  }).superRefine(checkLossless),
  role: "transform",
  yields({ duration }, media) {
    needVideoOrAudio(media);
    if (duration >= media.durationSeconds) {
      throw new KerfError(
        "VIDEO_006",
        `Removing ${formatSeconds(duration)} from ${formatSeconds(media.durationSeconds)} would leave nothing.`,
      );
    }
    return { ...media, durationSeconds: media.durationSeconds - duration };
  },
});
