import type { OperationOf } from "../../contract/operations/index.ts";
import { cut } from "../edit/cut.ts";
import type { Planner } from "./planner.ts";

export const planTrimEnd: Planner<OperationOf<"trim_end">> = (_operation, edit, { result }) =>
  cut(edit, 0, result.durationSeconds);
