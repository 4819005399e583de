import { rotatedSize } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { addSteps, type Edit } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";

const TURNS = ["null", "transpose=clock", "hflip,vflip", "transpose=cclock"];
const FLIPS = { horizontal: "hflip", vertical: "vflip", both: "hflip,vflip" };

type Rotate = OperationOf<"rotate">;

export function rotated(edit: Edit, degrees: number, flip: Rotate["flip"]): Edit {
  const turn = TURNS[(degrees / 90 + 4) % 4];
  const frameSize = edit.frameSize && rotatedSize(edit.frameSize, degrees);
  return addSteps(edit, frameSize, { kind: "reshape", filter: flip ? `${turn},${FLIPS[flip]}` : `${turn}` });
}

export const planRotate: Planner<Rotate> = ({ degrees = 0, flip }, edit) => rotated(edit, degrees, flip);
