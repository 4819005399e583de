import { z } from "zod";
import { audioChoiceFields, checkAudioChoice } from "../audio-choice.ts";
import { domainFields } from "../domains.ts";
import { defineOperation, needFrameSize, needVideoOrAudio, operationSchema, refuse } from "../operation.ts";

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
      ...domainFields,
      ...audioChoiceFields,
    },
  ).superRefine(({ allowed_domains, allow_no_referrer }, context) => {
    if (allow_no_referrer !== undefined && !allowed_domains)
      refuse(context, "allow_no_referrer", "needs allowed_domains");
  }),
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
