import type { VideoCodec } from "../../contract/formats.ts";
import { compressionSettings } from "../../contract/operations/compress.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { impossible } from "../../contract/timeline-fields.ts";
import type { Warning } from "../../contract/warnings.ts";
import { type Edit, type Goal, withWarnings } from "../edit/edit.ts";
import type { Planner } from "./planner.ts";
import { scaledTo } from "./transcode.ts";

function goalOf(operation: OperationOf<"compress">, sourceBytes: number): Goal {
  const { target_vmaf: vmaf, target_ratio, target_size_mb, selective = vmaf !== undefined } = operation;
  const ceiling = target_ratio ? sourceBytes * target_ratio : target_size_mb && target_size_mb * 1e6;
  const limitBytes = operation.max_size_mb && Math.floor(operation.max_size_mb * 1e6);
  return { vmaf, selective, maxBytes: ceiling && Math.floor(ceiling), limitBytes };
}

/** The codec that an earlier operation named. A compression's own default is not one. */
function namedCodecOf({ video: { codec }, goal }: Edit): VideoCodec | undefined {
  return codec === "copy" || (goal && !goal.keepsCodec) ? undefined : codec;
}

function presetWarnings(operation: OperationOf<"compress">): Warning[] {
  const settings = compressionSettings(operation);
  return (["codec", "crf"] as const)
    .filter((field) => operation[field] !== undefined && operation[field] !== settings[field])
    .map((field) => ({
      code: "setting_overridden",
      message: `The preset ${operation.preset} overrides ${field} ${operation[field]}. Leave preset out to have that ${field}.`,
    }));
}

export const planCompress: Planner<OperationOf<"compress">> = (operation, edit, { result }) => {
  if (operation.target_ratio && edit.isComposed)
    throw impossible("A composed video has no earlier size for target_ratio to be a share of. Use target_size_mb.");
  const earlier = namedCodecOf(edit);
  const video = compressionSettings(operation, earlier);
  const keepsCodec = video.codec === (operation.codec ?? earlier);
  return {
    ...withWarnings(scaledTo(edit, result.frameSize), ...presetWarnings(operation)),
    video,
    audio: { ...edit.audio, compact: true },
    forBrowsers: true,
    goal: { ...goalOf(operation, edit.primary.sizeBytes), keepsCodec },
  };
};
