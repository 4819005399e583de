import { container } from "../formats.ts";
import { defineOperation, needAudio, needVideoOrAudio, operationSchema } from "../operation.ts";
import { time } from "../values.ts";

export const removeSilence = defineOperation({
  schema: operationSchema("remove_silence", "Cut out the pauses, judged against the recording's own noise", {
    min_duration: time
      .refine((seconds) => seconds >= 0.1, "must be at least 0.1 seconds")
      .default(0.7)
      .describe("The shortest pause to remove"),
    padding: time.default(0.15).describe("How much of a pause stays on each side of the sound"),
    format: container.optional(),
  }),
  role: "transform",
  // Only listening shows how much shorter the result is.
  yields(_operation, media) {
    needVideoOrAudio(media);
    needAudio(media);
    return media;
  },
});
