import { maxOf } from "../../contract/numbers.ts";
import { keptRanges } from "../../contract/operations/cut.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { cutRanges } from "../edit/cut.ts";
import { shapeOfEdit, withWarnings } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";
import { clampedEnd } from "./trim.ts";

export const planCut: Planner<OperationOf<"cut">> = function* (operation, edit) {
  const kept = yield* cutRanges(edit, keptRanges(operation, shapeOfEdit(edit)), operation.transition);
  return withWarnings(
    kept,
    ...clampedEnd(
      edit,
      maxOf(operation.keep ?? [], ([, end = 0]) => end),
    ),
  );
};
