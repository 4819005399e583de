import type { z } from "zod";
import { container } from "../formats.ts";
import { contain, evenSize, type Size } from "../geometry.ts";
import { atLeastOne, defineOperation, needVideo, operationSchema } from "../operation.ts";
import { choice, pixels } from "../values.ts";

export const fit = choice(["contain", "pad", "cover", "stretch", "blur"]).describe(
  "With both sides given: fit inside them, fit and add bars, fill and crop, distort, or fit over a blurred copy",
);

const schema = operationSchema("resize", "Scale the video", {
  width: pixels.optional().describe("The width"),
  height: pixels.optional().describe("The height"),
  fit: fit.default("contain"),
  format: container.optional(),
}).superRefine((operation, context) => atLeastOne(operation, ["width", "height"], context));

function resizedSize({ width, height, fit }: z.output<typeof schema>, frameSize: Size): Size {
  return width && height && fit !== "contain" ? evenSize({ width, height }) : contain(frameSize, { width, height });
}

export const resize = defineOperation({
  schema,
  role: "transform",
  yields: (operation, media) => ({ ...media, frameSize: resizedSize(operation, needVideo(media)) }),
});
