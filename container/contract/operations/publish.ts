import { z } from "zod";
import { domainFields } from "../domains.ts";
import { atMostOne, defineOperation, operationSchema, refuse } from "../operation.ts";
import { resolution } from "../values.ts";
import { checkStream, streamFields } from "./package.ts";

export const publish = defineOperation({
  schema: operationSchema(
    "publish",
    "Make everything that a web page needs: HLS, an MP4, a poster, thumbnails, a preview and a storyboard",
    {
      public: z.boolean().optional().meta({ default: false, description: "Give URLs that do not expire" }),
      replaces: z
        .string()
        .regex(/^\w{1,64}$/, "expected a playback id")
        .optional()
        .describe("A playback id. That publication moves to this file, and keeps its rules unless this job sets them"),
      on_demand: z
        .boolean()
        .optional()
        .describe("Finish within seconds, and encode the rest only when someone asks for it"),
      captions: z
        .boolean()
        .optional()
        .describe("Add a subtitle track made from the speech. The video plays without waiting for it"),
      ...domainFields,
      max_resolution: resolution
        .optional()
        .describe("The largest size of the video and its images, in place of `variants`. Default 1080p"),
      ...streamFields,
    },
  )
    .superRefine((given, context) => {
      atMostOne(given, ["variants", "max_resolution"], context);
      if (given.allow_no_referrer !== undefined && !given.allowed_domains)
        refuse(context, "allow_no_referrer", "needs allowed_domains");
    })
    // A publication that is replaced keeps its own setting.
    .overwrite((operation) => (operation.replaces ? operation : { ...operation, public: operation.public ?? false })),
  role: "extract",
  replacesVideo: true,
  isQuick: ({ on_demand }) => Boolean(on_demand),
  yields: checkStream,
});
