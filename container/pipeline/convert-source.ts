import { join } from "node:path";
import { playedStreams } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { damaged, QUIET } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import { localFile, type MediaFile } from "../io/media-file.ts";
import type { Source } from "../plan/command/input.ts";
import { isAnimatedWebp } from "../probe/animated-webp.ts";
import { openingArguments, RAW_VIDEO_FORMATS } from "../probe/demuxers.ts";
import { probe, readHead } from "../probe/probe.ts";
import { renderSvg } from "../probe/svg.ts";
import { webpToApng } from "./webp-to-apng.ts";

// Plans seek and cut by timestamp. A file that FFmpeg cannot open in that way is first converted, without loss, to a
// file on the encoder's disk.

/** A watermark may be scaled up to the width of the video, so an SVG is drawn large enough for 4K. */
const OVERLAY_SIDE_PIXELS = 3840;

async function remux({ tools, signal }: Workspace, { url, info }: Source, output: string[], path: string) {
  const streams = playedStreams(info).flatMap((index) => ["-map", `0:${index}`]);
  const input = [...openingArguments(url, info.format), "-i", url];
  const args = [...QUIET, "-v", "error", ...input, ...streams, "-c", "copy", ...output, path];
  if (!(await runProcess(tools.ffmpeg, args, { signal })).ok) throw damaged("its timestamps cannot be repaired");
  return localFile(path);
}

/**
 * Numbers the frames of an elementary stream. Their display order is unknown if they are reordered. They then go into
 * AVI, which stores only decode times.
 */
function timeRawVideo(workspace: Workspace, source: Source, path: string): Promise<MediaFile> {
  const { frameRate: [frames, seconds] = [25, 1], reorderDepth = 0, codec } = source.info.video ?? {};
  const tick = `${seconds}/${frames}/TB`;
  const numbered = ["-r", `${frames}/${seconds}`, "-bsf:v", `setts=ts=N*${tick}:duration=${tick}`];
  if (reorderDepth === 0) return remux(workspace, source, numbered, `${path}.mp4`);
  return remux(workspace, source, [...numbered, "-tag:v", codec === "h265" ? "HEVC" : "H264"], `${path}.avi`);
}

async function convert(workspace: Workspace, path: string, file: MediaFile, source: Source, isOverlay: boolean) {
  const { format, discontinuous } = source.info;
  if (discontinuous) return remux(workspace, source, [], `${path}.ts`);
  if (RAW_VIDEO_FORMATS.has(format)) return timeRawVideo(workspace, source, path);
  if (format === "svg") return renderSvg(workspace, file, isOverlay ? OVERLAY_SIDE_PIXELS : 0);
  if (format !== "webp" || !isAnimatedWebp(await readHead(file))) return null;
  await webpToApng(workspace, file, `${path}.png`);
  return localFile(`${path}.png`);
}

/** Returns the source itself if it needs no conversion. `isOverlay` is for a file that is not the job's own. */
export async function convertSource(
  workspace: Workspace,
  name: string,
  file: MediaFile,
  source: Source,
  isOverlay: boolean,
): Promise<Source> {
  const converted = await convert(workspace, join(workspace.folder, name), file, source, isOverlay);
  if (!converted) return source;
  const info = await probe(workspace, converted);
  return { url: converted.url, sizeBytes: source.sizeBytes, info, uploaded: source.info };
}
