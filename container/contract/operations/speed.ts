import { container } from "../formats.ts";
import { defineOperation, needVideoOrAudio, operationSchema } from "../operation.ts";
import { checkLength, speedFactor } from "../timeline-fields.ts";

export const speed = defineOperation({
  schema: operationSchema("speed", "Play faster or slower, at the same pitch", {
    factor: speedFactor.describe("How many times faster it plays"),
    format: container.optional(),
  }),
  role: "transform",
  yields({ factor }, media) {
    needVideoOrAudio(media);
    return { ...media, durationSeconds: checkLength(media.durationSeconds / factor) };
  },
});
