import { asNumber, type VideoInfo } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { QUIET } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import { openingArguments } from "./demuxers.ts";
import type { MediaLocation } from "./ffprobe.ts";

/** 3:2 pulldown spreads four film frames over this many frames, and repeats one top field and one bottom field. */
export const PULLDOWN_CYCLE = 5;
const SAMPLE_FRAMES = 9 * PULLDOWN_CYCLE;
/** Where to look, as shares of the duration. */
const PLACES = [0.4, 0.1, 0.7];

async function cadenceAt({ tools, signal }: Workspace, file: MediaLocation, index: number, seconds: number) {
  const input = [...openingArguments(file.url, file.format), ...(seconds > 0 ? ["-ss", seconds.toFixed(3)] : [])];
  const output = ["-map", `0:${index}`, "-vf", "idet=rep_thres=2", "-frames:v", `${SAMPLE_FRAMES}`, "-f", "null", "-"];
  const { log } = await runProcess(tools.ffmpeg, [...QUIET, "-noautorotate", ...input, "-i", file.url, ...output], {
    signal,
  });
  const countsIn = (line: RegExp) => [...log.matchAll(line)].at(-1)?.slice(1).map(Number) ?? [];
  const [neither = 0, top = 0, bottom = 0] = countsIn(/Repeated Fields: Neither: *(\d+) Top: *(\d+) Bottom: *(\d+)/g);
  const [topFirst = 0, bottomFirst = 0] = countsIn(/Single frame detection: TFF: *(\d+) BFF: *(\d+)/g);
  const total = neither + top + bottom;
  const isOneInFive = (count: number) => count >= total * 0.13 && count <= total * 0.27;
  if (total >= 2 * PULLDOWN_CYCLE && isOneInFive(top) && isOneInFive(bottom)) return "film";
  // Pulldown combs two frames in five, and interlaced video combs every frame that moves.
  return topFirst + bottomFirst > total / 2 ? "video" : "unclear";
}

/**
 * Whether interlaced NTSC video is really film. No flag says so. A programme that mixes film and video counts as video,
 * because removing every fifth frame would make its video parts stutter.
 */
export async function isTelecined(workspace: Workspace, file: MediaLocation, video: VideoInfo): Promise<boolean> {
  const rate = asNumber(video.frameRate);
  if (!video.interlaced || !video.constantRate || Math.round(rate) !== 30) return false;
  const spareSeconds = video.durationSeconds - SAMPLE_FRAMES / rate - video.keyframeGapSeconds;
  let isFilm = false;
  for (const share of spareSeconds > 2 ? PLACES : [0]) {
    const cadence = await cadenceAt(workspace, file, video.index, share * spareSeconds);
    if (cadence === "video") return false;
    isFilm ||= cadence === "film";
  }
  return isFilm;
}
