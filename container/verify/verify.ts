import { availableParallelism } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { isSystemError, KerfError, keepKerfError } from "../contract/errors.ts";
import { sameSize } from "../contract/geometry.ts";
import { asNumber, audioTracksOf, type MediaInfo } from "../contract/media.ts";
import { formatSeconds } from "../contract/values.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { type Damage, damaged, QUIET } from "../ffmpeg/damage.ts";
import { captureProcess } from "../ffmpeg/process.ts";
import { logFault } from "../io/log.ts";
import { localFile, type MediaFile } from "../io/media-file.ts";
import type { Expectation, PlannedOutput, Seam } from "../plan/command/ffmpeg-plan.ts";
import { openingArguments } from "../probe/demuxers.ts";
import type { Checks } from "../probe/describe-video.ts";
import { probe } from "../probe/probe.ts";
import { lostInFile } from "./lost-contents.ts";

/** Allows for encoder delay and the padding of the last audio frame, at the lowest sample rates. */
const AUDIO_TOLERANCE_SECONDS = 0.3;

function videoMismatch({ video }: MediaInfo, expected: NonNullable<Expectation["video"]>): string | null {
  if (video?.codec !== expected.codec) return `its video is ${video?.codec ?? "missing"}, not ${expected.codec}`;
  // Matroska does not store the last frame's duration, so the tolerance has to cover that frame.
  const toleranceSeconds = Math.max(
    0.05,
    1.5 / asNumber(video.frameRate),
    video.constantRate ? 0 : video.longestFrameSeconds,
  );
  if (
    Math.abs(video.durationSeconds - expected.seconds) > toleranceSeconds &&
    video.frameCount !== expected.frameCount
  ) {
    return `its video lasts ${formatSeconds(video.durationSeconds)}, not ${formatSeconds(expected.seconds)}`;
  }
  if (video.lastFrameSeconds > expected.seconds + toleranceSeconds) {
    return `its last frame is at ${formatSeconds(video.lastFrameSeconds)}, after its end at ${formatSeconds(expected.seconds)}`;
  }
  const mustBeExact = expected.seams !== undefined;
  return mustBeExact && video.frameCount !== expected.frameCount
    ? `it has ${video.frameCount} frames, not ${expected.frameCount}`
    : null;
}

function audioMismatch(info: MediaInfo, expected: Expectation["audio"] = []): string | null {
  const tracks = audioTracksOf(info);
  if (tracks.length !== expected.length) return `it has ${tracks.length} audio tracks, not ${expected.length}`;
  for (const [position, { codec, seconds }] of expected.entries()) {
    const { codec: found, endSeconds = 0 } = tracks[position] ?? {};
    if (found !== codec) return `its audio is ${found}, not ${codec}`;
    if (Math.abs(endSeconds - seconds) > AUDIO_TOLERANCE_SECONDS)
      return `its audio lasts ${formatSeconds(endSeconds)}, not ${formatSeconds(seconds)}`;
  }
  return null;
}

function hasFrameSize({ video }: MediaInfo, { frameSize, uncroppedSize }: Expectation): boolean {
  if (!video || !frameSize) return !video && !frameSize;
  const stored = { width: video.storedWidth, height: video.storedHeight };
  return uncroppedSize ? sameSize(stored, uncroppedSize) : sameSize(video, frameSize);
}

/** Describes how a probed file differs from its plan. Returns null if it matches. */
function findMismatch(info: MediaInfo, expected: Expectation): string | null {
  const sizeOf = (frameSize: Expectation["frameSize"]) =>
    frameSize ? `${frameSize.width}x${frameSize.height}` : "absent";
  if (info.unfinished) return "it stops in the middle of a frame";
  if (!hasFrameSize(info, expected))
    return `its frame size is ${sizeOf(info.video)}, not ${sizeOf(expected.frameSize)}`;
  if (expected.hdr && info.video?.hdr !== expected.hdr) return `its video is not ${expected.hdr.toUpperCase()} HDR`;
  const found = info.streams.filter((stream) => stream.type === "text_subtitles").length;
  const planned = expected.subtitles?.length ?? 0;
  if (found !== planned) return `it has ${found} subtitle tracks, not ${planned}`;
  return (expected.video && videoMismatch(info, expected.video)) ?? audioMismatch(info, expected.audio);
}

async function decodesCleanly(
  { tools, signal }: Workspace,
  path: string,
  info: MediaInfo,
  seam: Seam,
): Promise<boolean> {
  // This is more than the rounding error of any container's timestamps.
  const MARGIN_SECONDS = 0.0015;
  const at = (seconds: number) => (info.originSeconds + seconds).toFixed(6);
  const seekSeconds = seam.idrSeconds - (info.video?.seekMarginSeconds ?? 0);
  const args = [
    ...[...QUIET, "-v", "error", "-xerror", "-err_detect", "explode", "-copyts"],
    ...(seekSeconds > 0 ? ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", at(seekSeconds)] : []),
    // Packets before the IDR frame are dropped. A seek may land in an open GOP, where a decoder reports false errors.
    ...[
      "-bsf:v",
      `noise=drop=lt(pts*tb\\,${at(seam.idrSeconds - MARGIN_SECONDS)})`,
      ...openingArguments(path),
      "-i",
      path,
      "-map",
      "0:v",
    ],
    ...["-vf", `trim=start=${at(seam.startSeconds - MARGIN_SECONDS)}:end=${at(seam.endSeconds + MARGIN_SECONDS)}`],
    ...["-fps_mode", "passthrough", "-enc_time_base", "demux", "-f", "framecrc", "-"],
  ];
  const { ok, log, output } = await captureProcess(tools.ffmpeg, args, { signal });
  const frameCount = output.match(/^0,/gm)?.length;
  if (ok && log === "" && frameCount === seam.frameCount) return true;
  logFault("join_failed", { seam, frameCount, log });
  return false;
}

/** `damage` is what FFmpeg found while it made the result. It tells a damaged source from a faulty encode. */
export const failedCheck = (mismatch: string, damage?: Damage) =>
  damage?.isDamaged
    ? damaged(`the result of decoding it is incomplete (${mismatch})`)
    : new KerfError("PROC_008", `The result failed its check and was discarded: ${mismatch}.`);

async function verifyFile(
  workspace: Workspace & { damage: Damage },
  file: MediaFile,
  expected: Expectation,
  checks: Checks = "none",
): Promise<MediaInfo> {
  const info = await probe(workspace, file, checks).catch((error: unknown) =>
    isSystemError(error, "ENOENT") ? null : keepKerfError(error),
  );
  const fail = (mismatch: string) => failedCheck(mismatch, workspace.damage);
  if (!info || info instanceof KerfError) throw fail("it is not readable");
  const mismatch = findMismatch(info, expected);
  if (mismatch) throw fail(mismatch);
  const seams = await pLimit(Math.max(2, availableParallelism())).map(expected.video?.seams ?? [], (seam) =>
    decodesCleanly(workspace, file.url, info, seam),
  );
  if (seams.includes(false)) throw fail("it does not decode across a join");
  return info;
}

/**
 * Probes an output and checks it against the plan. The output is read from the workspace's folder, or from `stored` if
 * that is given.
 */
export async function verifyOutput(
  workspace: Workspace & { damage: Damage },
  output: PlannedOutput,
  stored?: MediaFile,
) {
  const inFolder = (name: string) => localFile(join(workspace.folder, name));
  for (const { name, frameSize } of output.companions ?? []) await verifyFile(workspace, inFolder(name), { frameSize });
  const info = await verifyFile(
    workspace,
    stored ?? inFolder(output.svgAround ?? output.entry),
    output.expected,
    output.method === "copied" ? (output.expected.video?.isIrregular ? "all" : "sample") : "none",
  );
  const warnings = lostInFile(info, output.expected);
  const missing = (output.expected.video?.frameCount ?? 0) - (info.video?.frameCount ?? 0);
  if (workspace.damage.hasDecodeErrors && output.method === "encoded") {
    if (missing > (output.expected.video?.frameCount ?? 0) / 10)
      throw damaged(`${missing} of its frames cannot be decoded`);
    const lost = missing > 0 ? ` ${missing} frames were skipped, and the timing kept.` : "";
    warnings.push({ code: "frames_damaged", message: `Parts of the source did not decode cleanly.${lost}` });
  }
  return { info, warnings };
}
