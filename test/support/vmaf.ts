import { readFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { ffmpeg, scratch } from "./ffmpeg.ts";

export const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/**
 * The VMAF of every frame, from FFmpeg alone. Frames are paired by their number, where Kerf pairs them by time.
 * `sourceFilter` and `resultFilter` bring the two videos to the same frames and frame size.
 */
export async function vmafOfFrames(result, source, { sourceFilter = "null", resultFilter = "null" } = {}) {
  const log = scratch(".json");
  const numbered = "format=yuv420p,settb=1/30,setpts=N";
  const meter = `libvmaf=n_threads=${availableParallelism()}:log_fmt=json:log_path=${log}`;
  const graph = `[0:v]${resultFilter},${numbered}[result];[1:v]${sourceFilter},${numbered}[source];[result][source]${meter}`;
  await ffmpeg("-i", [result], "-i", [source], "-lavfi", [graph], "-an -f null -");
  return JSON.parse(await readFile(log, "utf8")).frames.map((frame) => frame.metrics.vmaf);
}

/** Returns the mean score of each scene, given the scenes' lengths in frames. */
export function meansOfScenes(scores, lengths) {
  let at = 0;
  return lengths.map((length) => {
    at += length;
    return meanOf(scores.slice(at - length, at));
  });
}
