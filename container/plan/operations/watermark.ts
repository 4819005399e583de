import { contain } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { layOutText } from "../../contract/watermark-text.ts";
import { addSteps, addTimedStep, withWarnings } from "../edit/edit.ts";
import { glyphWarnings } from "./glyphs.ts";
import type { Planner } from "./planner.ts";

const DEFAULT_MAX_IMAGE_SHARE = 1 / 3;

export const planWatermark: Planner<OperationOf<"watermark">> = function* (operation, edit, { input }) {
  const { frameSize } = edit;
  const { image_file_id, text = "", scale, opacity, position, padding, x, y } = operation;
  if (!frameSize) return edit;
  const look = { opacity, placement: { position, padding, x, y } };
  if (!image_file_id) {
    const { lines, fontSize } = layOutText(text, frameSize, padding, scale);
    const warnings = yield* glyphWarnings(lines.join(""), false);
    return withWarnings(addSteps(edit, frameSize, { kind: "text", lines, fontSize, ...look }), ...warnings);
  }
  const image = input(image_file_id);
  const own = (image.uploaded ?? image.info).video ?? frameSize;
  const width = scale ? frameSize.width * scale : Math.min(own.width, frameSize.width * DEFAULT_MAX_IMAGE_SHARE);
  const size = contain(own, { width, height: frameSize.height });
  return addTimedStep(edit, ({ startSeconds }, atSeconds) => ({
    kind: "image",
    image,
    size,
    offsetSeconds: atSeconds - startSeconds,
    ...look,
  }));
};
