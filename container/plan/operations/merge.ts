import type { Size } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { STILL_SECONDS } from "../../contract/timeline-fields.ts";
import { addSteps, type Edit } from "../edit/edit.ts";
import { commonRate } from "../edit/frame-rates.ts";
import { openEdit } from "../edit/open-edit.ts";
import { sequenceOf } from "../edit/sequence.ts";
import { heldFor, isStill, withBlack } from "../edit/stills.ts";
import type { Planner } from "./planner.ts";
import { padSteps } from "./resize.ts";

function onCanvas(part: Edit, canvas: Size): Edit {
  if (!part.frameSize) return withBlack(part, canvas);
  return addSteps(isStill(part) ? heldFor(part, STILL_SECONDS) : part, canvas, ...padSteps(part.frameSize, canvas));
}

export const planMerge: Planner<OperationOf<"merge">> = (operation, edit, { input, result }) => {
  const { file_ids = [], before_file_ids = [], transition } = operation;
  const open = (id: string) => openEdit(input(id), id);
  const [before, after] = [before_file_ids.map(open), file_ids.map(open)];
  const canvas = result.frameSize;
  const frameRate = canvas && (edit.frameRate ?? commonRate([edit, ...after, ...before].flatMap(({ clips }) => clips)));
  const parts = [...before, edit, ...after];
  const base = { ...edit, frameSize: canvas, frameRate, mayCopyRanges: undefined };
  return sequenceOf(
    parts.some(isStill) ? { ...base, isComposed: true } : base,
    parts.map((part) => ({ part: canvas ? onCanvas(part, canvas) : part, transition })),
    { isCut: false },
  );
};
