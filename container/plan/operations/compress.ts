import { compressionSettings } from "../../contract/operations/compress.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { Planner } from "../planner.ts";
import { scaledTo } from "./transcode.ts";

export const planCompress: Planner<OperationOf<"compress">> = (operation, edit, { result }) => ({
  ...scaledTo(edit, result.picture),
  video: compressionSettings(operation),
  audio: { ...edit.audio, compact: true },
  forBrowsers: true,
});
