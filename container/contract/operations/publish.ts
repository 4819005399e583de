import { z } from "zod";
import { audioChoiceFields, checkAudioChoice } from "../audio-choice.ts";
import { defineOperation, needFrameSize, needVideoOrAudio, operationSchema } from "../operation.ts";

export const publish = defineOperation({
  schema: operationSchema(
    "publish",
    "Make everything that a web page needs: HLS, an MP4, a poster, thumbnails, a preview and a storyboard",
    {
      public: z.boolean().default(false).describe("Give URLs that do not expire"),
      on_demand: z
        .boolean()
        .optional()
        .describe("Finish within seconds, and encode the rest only when someone asks for it"),
      ...audioChoiceFields,
    },
  ),
  role: "extract",
  replacesVideo: true,
  isQuick: ({ on_demand }) => Boolean(on_demand),
  yields(operation, media) {
    needVideoOrAudio(media);
    if (media.frameSize) needFrameSize(media);
    checkAudioChoice(operation, media.audioStreams);
    return media;
  },
});
