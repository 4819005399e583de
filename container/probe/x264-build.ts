import type { Workspace } from "../ffmpeg/capabilities.ts";
import { captureProcess } from "../ffmpeg/process.ts";
import { openingArguments } from "./demuxers.ts";
import type { MediaLocation, Stream } from "./ffprobe.ts";

/**
 * Reads the x264 build number of a 4:4:4 H.264 stream. Before build 151, x264 wrote nonstandard 4:4:4. FFmpeg
 * compensates once it has seen the build number, but only the first frame carries that number. After a seek, FFmpeg
 * decodes garbage unless the number is passed to it.
 */
export async function readX264Build(
  { tools, signal }: Workspace,
  file: MediaLocation,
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
