import { evenSize, sameSize } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { addSteps } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";
import { warnOfEvenSides } from "./resize.ts";

export const planCrop: Planner<OperationOf<"crop">> = (operation, edit) => {
  const size = evenSize(operation);
  const { x = "(iw-ow)/2", y = "(ih-oh)/2" } = operation;
  const cropped = addSteps(edit, size, {
    kind: "reshape",
    filter: `crop=${size.width}:${size.height}:${x}:${y}:exact=1`,
  });
  return sameSize(size, operation) ? cropped : warnOfEvenSides(cropped, size);
};
