import { container } from "../formats.ts";
import { defineOperation, needAudio, needVideoStream, operationSchema } from "../operation.ts";
import { choice, fileId } from "../values.ts";

export const addAudio = defineOperation({
  schema: operationSchema("add_audio", "Replace the audio with another file's, copying the video", {
    audio_file_id: fileId,
    length: choice(["video", "shortest"])
      .default("video")
      .describe("Pad or cut the audio to the video's length, or end with the shorter of the two"),
    format: container.optional(),
  }),
  role: "transform",
  inputs: (operation) => [operation.audio_file_id],
  yields(operation, media, input) {
    needVideoStream(media);
    const audioFile = input(operation.audio_file_id);
    needAudio(audioFile, "audio_file_id");
    const limitSeconds = operation.length === "shortest" ? audioFile.durationSeconds : Infinity;
    return { ...media, hasAudio: true, durationSeconds: Math.min(media.durationSeconds, limitSeconds) };
  },
});
