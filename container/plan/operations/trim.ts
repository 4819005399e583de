import type { OperationOf } from "../../contract/operations/index.ts";
import { trimWindow } from "../../contract/operations/trim.ts";
import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import { cut } from "../edit/cut.ts";
import { durationOf, type Edit, withWarnings } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";

export function clampedEnd(edit: Edit, endSeconds: number): Warning[] {
  if (!Number.isFinite(endSeconds) || endSeconds <= durationOf(edit) + 0.001) return [];
  const message = `The media ends at ${formatSeconds(durationOf(edit))}, before ${formatSeconds(endSeconds)}.`;
  return [{ code: "time_clamped", message }];
}

export const planTrim: Planner<OperationOf<"trim">> = function* (operation, edit) {
  const { startSeconds, endSeconds } = trimWindow(operation);
  return withWarnings(yield* cut(edit, startSeconds, endSeconds), ...clampedEnd(edit, endSeconds));
};
