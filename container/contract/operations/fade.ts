import { container } from "../formats.ts";
import { atLeastOne, defineOperation, needVideoOrAudio, operationSchema } from "../operation.ts";
import { impossible } from "../timeline-fields.ts";
import { formatSeconds, time } from "../values.ts";

export const fade = defineOperation({
  schema: operationSchema("fade", "Fade the picture from and to black, and the sound from and to silence", {
    in: time.optional().describe("How long the fade at the start lasts"),
    out: time.optional().describe("How long the fade at the end lasts"),
    format: container.optional(),
  }).superRefine((operation, context) => atLeastOne(operation, ["in", "out"], context)),
  role: "transform",
  yields(operation, media) {
    needVideoOrAudio(media);
    const longest = Math.max(operation.in ?? 0, operation.out ?? 0);
    if (longest <= media.durationSeconds + 0.001) return media;
    throw impossible(
      `The fade lasts ${formatSeconds(longest)}, and the media only ${formatSeconds(media.durationSeconds)}.`,
    );
  },
});
