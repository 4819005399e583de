import { z } from "zod";
import { container } from "../formats.ts";
import { defineOperation, needAudio, needVideoStream, operationSchema, refuse } from "../operation.ts";
import { checkAt, checkLength, soundFields } from "../timeline-fields.ts";
import { choice, fileId } from "../values.ts";

export const addAudio = defineOperation({
  schema: operationSchema(
    "add_audio",
    "Replace the audio with another file's, mix that in, or make a video of a still image",
    {
      audio_file_id: fileId.describe(
        "An audio file or another video, whose audio tracks are all used.\n" +
          "If the job's file is a still image, the result has the image's size, 10 frames a second and the audio's " +
          "chapters",
      ),
      length: choice(["video", "shortest"])
        .default("video")
        .describe(
          "Pad or cut the audio to the video's length, or end with the shorter of the two.\n" +
            "`shortest` may end a few frames early, where the video can be cut without encoding it",
        ),
      mix: z.boolean().optional().describe("Keep the video's own audio, and mix the file's main track into it"),
      ...soundFields,
      format: container.optional(),
    },
  ).superRefine(({ duck, mix }, context) => {
    if (duck && !mix) refuse(context, "duck", "needs mix, or there is no other sound to make room for");
  }),
  role: "transform",
  inputs: (operation) => [operation.audio_file_id],
  yields(operation, media, input) {
    if (media.kind !== "image") needVideoStream(media);
    const audioFile = input(operation.audio_file_id);
    needAudio(audioFile, "audio_file_id");
    const withAudio = { ...media, hasAudio: true, audioStreams: operation.mix ? undefined : audioFile.audioStreams };
    const endSeconds = (operation.at ?? 0) + audioFile.durationSeconds;
    if (media.kind === "image") return { ...withAudio, kind: "video", durationSeconds: checkLength(endSeconds) };
    checkAt(operation.at, media.durationSeconds);
    const limitSeconds = operation.length === "shortest" && !operation.loop ? endSeconds : Infinity;
    return { ...withAudio, durationSeconds: Math.min(media.durationSeconds, limitSeconds) };
  },
});
