import { compressionSettings } from "../../contract/operations/compress.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { Planner } from "../planner.ts";
import { scaledTo } from "./transcode.ts";

function ceilingOf({ target_ratio, target_size_mb }: OperationOf<"compress">, sourceBytes: number): number | undefined {
  if (target_ratio) return Math.floor(sourceBytes * target_ratio);
  // More bits than the source had would add nothing.
  return target_size_mb && Math.floor(Math.min(target_size_mb * 1e6, sourceBytes));
}

export const planCompress: Planner<OperationOf<"compress">> = (operation, edit, { result }) => ({
  ...scaledTo(edit, result.picture),
  video: compressionSettings(operation),
  audio: { ...edit.audio, compact: true },
  forBrowsers: true,
  maxBytes: ceilingOf(operation, edit.primary.sizeBytes),
});
