import { container } from "../formats.ts";
import { defineOperation, lacks, operationSchema } from "../operation.ts";

export const removeAudio = defineOperation({
  schema: operationSchema("remove_audio", "Drop the sound, copying the video", { format: container.optional() }),
  role: "transform",
  yields(_operation, media) {
    if (media.kind !== "video") throw lacks("a video stream", media);
    return { ...media, hasAudio: false };
  },
});
