import type { Size } from "../../contract/geometry.ts";
import { durationOf, type Edit } from "./edit.ts";

export const isStill = (edit: Edit) => edit.frameSize !== null && durationOf(edit) === 0;

export const heldFor = (still: Edit, endSeconds: number): Edit => ({
  ...still,
  clips: still.clips.map((clip) => ({ ...clip, endSeconds })),
});

/** Audio alone is shown as black. */
export const withBlack = (audio: Edit, size: Size): Edit => ({
  ...audio,
  frameSize: size,
  clips: [{ source: null, startSeconds: 0, endSeconds: durationOf(audio), steps: [{ kind: "scale", size }] }],
});
