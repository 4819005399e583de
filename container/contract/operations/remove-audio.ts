import { container } from "../formats.ts";
import { defineOperation, needVideoStream, operationSchema } from "../operation.ts";

export const removeAudio = defineOperation({
  schema: operationSchema("remove_audio", "Remove the audio, copying the video", { format: container.optional() }),
  role: "transform",
  yields(_operation, media) {
    needVideoStream(media);
    return { ...media, hasAudio: false, audioStreams: [] };
  },
});
