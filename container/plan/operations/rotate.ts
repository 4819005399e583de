import type { OperationOf } from "../../contract/operations/index.ts";
import { addSteps } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";

const TURNS = ["null", "transpose=clock", "hflip,vflip", "transpose=cclock"];
const FLIPS = { horizontal: "hflip", vertical: "vflip", both: "hflip,vflip" };

export const planRotate: Planner<OperationOf<"rotate">> = ({ degrees = 0, flip }, edit, { result }) => {
  const turn = TURNS[(degrees / 90 + 4) % 4];
  return addSteps(edit, result.frameSize, { kind: "reshape", filter: flip ? `${turn},${FLIPS[flip]}` : `${turn}` });
};
