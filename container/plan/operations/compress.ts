import { compressionSettings } from "../../contract/operations/compress.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { Goal } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";
import { scaledTo } from "./transcode.ts";

function goalOf(operation: OperationOf<"compress">, sourceBytes: number): Goal {
  const { target_vmaf: vmaf, target_ratio, target_size_mb, selective = vmaf !== undefined } = operation;
  const ceiling = target_ratio ? sourceBytes * target_ratio : target_size_mb && target_size_mb * 1e6;
  const limitBytes = operation.max_size_mb && Math.floor(operation.max_size_mb * 1e6);
  return { vmaf, selective, maxBytes: ceiling && Math.floor(ceiling), limitBytes };
}

export const planCompress: Planner<OperationOf<"compress">> = (operation, edit, { result }) => ({
  ...scaledTo(edit, result.frameSize),
  video: compressionSettings(operation),
  audio: { ...edit.audio, compact: true },
  forBrowsers: true,
  goal: goalOf(operation, edit.primary.sizeBytes),
});
