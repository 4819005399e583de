import { z } from "zod";
import { audioChoiceFields, checkAudioChoice } from "../audio-choice.ts";
import { defineOperation, needVideo, operationSchema } from "../operation.ts";

export const publish = defineOperation({
  schema: operationSchema(
    "publish",
    "Make everything that a web page needs: HLS, an MP4, a poster, thumbnails, a preview and a storyboard",
    {
      public: z.boolean().default(false).describe("Give URLs that do not expire"),
      ...audioChoiceFields,
    },
  ),
  role: "extract",
  replacesVideo: true,
  yields(operation, media) {
    needVideo(media);
    checkAudioChoice(operation, media.audioStreams);
    return media;
  },
});
