import { z } from "zod";
import { asNumber, type HdrData, hdrDataSchema } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { captureProcess } from "../ffmpeg/process.ts";
import { ffprobeArguments, type MediaLocation } from "./ffprobe.ts";

const sideData = z.object({ side_data_list: z.array(z.record(z.string(), z.unknown())).default([]) });
const outputSchema = z.object({ frames: z.array(sideData).default([]), streams: z.array(sideData).default([]) });

function numberOf(ratio: unknown): number {
  const [numerator = Number.NaN, denominator = 1] = `${ratio}`.split("/").map(Number);
  return asNumber([numerator, denominator]);
}

/** Reads what the first frame, or else the container, says about HDR video. Values that are out of range are left out. */
export async function readHdrData({ tools, signal }: Workspace, file: MediaLocation, index: number): Promise<HdrData> {
  const args = ffprobeArguments(file, [
    // Frames that an edit list hides are not listed, and the first keyframe may be one.
    ...(/^(mp4|mov)$/.test(file.format ?? "") ? ["-ignore_editlist", "1"] : []),
    ...["-select_streams", `${index}`, "-read_intervals", "%+#1", "-skip_loop_filter", "all"],
    ...["-show_entries", "frame_side_data:stream_side_data", "-of", "json"],
  ]);
  const { ok, output } = await captureProcess(tools.ffprobe, args, { signal });
  const { frames, streams } = outputSchema.parse(ok ? JSON.parse(output) : {});
  const all = [...frames, ...streams].flatMap(({ side_data_list }) => side_data_list);
  const display = all.find((data) => "red_x" in data && "max_luminance" in data) ?? {};
  const levels = all.find((data) => "max_content" in data) ?? {};
  const point = (name: string) => [numberOf(display[`${name}_x`]), numberOf(display[`${name}_y`])];
  const { masteringDisplay, contentLight } = hdrDataSchema.shape;
  return {
    masteringDisplay: masteringDisplay.safeParse({
      ...{ red: point("red"), green: point("green"), blue: point("blue"), white: point("white_point") },
      ...{ minNits: numberOf(display.min_luminance), maxNits: numberOf(display.max_luminance) },
    }).data,
    contentLight: contentLight.safeParse({ maxNits: levels.max_content, averageNits: levels.max_average }).data,
    ...(all.some(({ side_data_type }) => `${side_data_type}`.includes("HDR10+")) && { hasHdr10Plus: true }),
  };
}
