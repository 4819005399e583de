import type { Workspace } from "../ffmpeg/capabilities.ts";
import { captureProcess } from "../ffmpeg/process.ts";
import { openingArguments } from "./demuxers.ts";
import type { Located, Stream } from "./ffprobe.ts";

/**
 * Before build 151, x264 wrote 4:4:4 in a way of its own. FFmpeg allows for that once it has met the build's number,
 * which only the first frame carries, so after a seek it decodes garbage unless it is told.
 */
export async function readX264Build(
  { tools, signal }: Workspace,
  file: Located,
  stream: Stream,
): Promise<number | null> {
  if (stream.codec_name !== "h264" || !/444|gbr/.test(stream.pix_fmt)) return null;
  const input = [...openingArguments(file.url, file.format), "-i", file.url];
  const firstFrame = ["-map", `0:${stream.index}`, "-c", "copy", "-frames:v", "1", "-f", "data", "-"];
  const { output } = await captureProcess(tools.ffmpeg, ["-nostdin", "-v", "error", ...input, ...firstFrame], {
    signal,
  });
  return Number(/x264 - core (\d+)/.exec(output)?.[1]) || null;
}
