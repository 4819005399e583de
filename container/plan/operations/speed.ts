import { asNumber, type Ratio } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { exactRate } from "../edit/frame-rates.ts";
import { faster } from "../edit/sequence.ts";
import type { Planner } from "./planner.ts";

/** Video that was recorded for slow motion shows each frame once when it is slowed, down to this rate. */
const LEAST_SLOWED_FPS = 24;

export const planSpeed: Planner<OperationOf<"speed">> = ({ factor }, edit) => {
  const sped = faster(edit, factor);
  const slowed: Ratio | null = sped.frameRate && exactRate(asNumber(sped.frameRate) * factor);
  const showsEachOnce =
    factor < 1 && slowed && Math.round(asNumber(slowed)) >= LEAST_SLOWED_FPS && !edit.frameRateIsChosen;
  return showsEachOnce ? { ...sped, frameRate: slowed } : sped;
};
