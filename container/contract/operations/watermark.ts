import { z } from "zod";
import { container } from "../formats.ts";
import { atLeastOne, atMostOne, defineOperation, lacks, needFont, needVideo, operationSchema } from "../operation.ts";
import { checkAt, overlayFields } from "../timeline-fields.ts";
import { fileId } from "../values.ts";

export const watermark = defineOperation({
  schema: operationSchema("watermark", "Draw an image or text over the video", {
    image_file_id: fileId
      .optional()
      .describe(
        "An uploaded image.\n" +
          "An animated image or a video loops until the video ends. An SVG is drawn at high resolution, with the " +
          "images that it embeds and without anything that it links to",
      ),
    image_url: z
      .string()
      .max(8192)
      .optional()
      .describe(
        "The URL of an image of up to 20 MiB.\n" +
          "Kerf fetches the image when you submit the job, and stores it as a file that expires after 7 days",
      ),
    ...overlayFields,
    format: container.optional(),
  }).superRefine((operation, context) => {
    atLeastOne(operation, ["image_file_id", "image_url", "text"], context);
    atMostOne(operation, ["image_file_id", "image_url", "text"], context);
  }),
  role: "transform",
  urlFields: [{ url: "image_url", id: "image_file_id", isSmall: true }],
  inputs: ({ image_file_id, font_file_id }) => [image_file_id ?? [], font_file_id ?? []].flat(),
  yields({ image_file_id, font_file_id, at }, media, input) {
    needVideo(media);
    needFont(font_file_id, input);
    checkAt(at, media.durationSeconds);
    if (image_file_id && !input(image_file_id).frameSize)
      throw lacks("an image", input(image_file_id), "image_file_id");
    return media;
  },
});
