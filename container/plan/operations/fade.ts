import type { OperationOf } from "../../contract/operations/index.ts";
import { faded } from "../edit/sequence.ts";
import type { Planner } from "./planner.ts";

export const planFade: Planner<OperationOf<"fade">> = (operation, edit) => faded(edit, operation.in, operation.out);
