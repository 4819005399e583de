import { z } from "zod";
import { defineOperation, needVideo, operationSchema } from "../operation.ts";
import { length, pixels } from "../values.ts";

export const preview = defineOperation({
  schema: operationSchema("preview", "Make an animated WebP of short clips from across the video", {
    clip_seconds: z.number().min(0.1).max(10).default(1),
    every: length.default(145).describe("Time between clips; less in short videos"),
    fps: z.number().min(1).max(50).default(10),
    height: pixels.default(360),
    quality: z.int().min(0).max(100).default(50),
  }),
  role: "extract",
  yields(_operation, media) {
    needVideo(media);
    return media;
  },
});
