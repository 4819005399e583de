import { asNumber, type VideoInfo } from "../../contract/media.ts";
import { minOf } from "../../contract/numbers.ts";
import type { Packet } from "../../probe/timing.ts";
import { type FfmpegPlan, newCommand, type Run, type Seam } from "../command/ffmpeg-plan.ts";
import { openAt, type Source, secondsAt } from "../command/input.ts";
import { clipTimes, hasConstantRate, heldSeconds, SPARSE_FRAME_SECONDS, videoEndOf } from "../edit/clip-times.ts";
import type { Clip, Edit } from "../edit/edit.ts";
import { need, type Planning } from "../edit/needs.ts";
import { holdLastFrame, keepTimes, skipHeldTime } from "./encode-clip.ts";
import { needsNormalizing } from "./normalize.ts";
import { layoutArguments, mapVideo } from "./side-data.ts";

type CutChunk = { name: string; seconds: number; run: Run };

const PROFILES: Record<string, string> = {
  "Constrained Baseline": "baseline",
  Baseline: "baseline",
  Main: "main",
  High: "high",
};
/** The encoded ends are short, so high quality costs little. They must not look worse than the copied frames. */
const END_QUALITY = ["-preset", "superfast", "-crf", "17"];
/** The number of frames to verify on each side of a join. It is more than a decoder can delay. */
const SEAM_FRAMES = 6;

export const isSparse = (clip: Clip) =>
  !hasConstantRate(clip) && (clip.source?.info.video?.longestFrameSeconds ?? 0) > SPARSE_FRAME_SECONDS;

/** Whether the stream is H.264 that every browser plays, and that needs no correction besides being turned upright. */
export function isPlainH264(video: VideoInfo): boolean {
  const isPlain = !needsNormalizing(video) && video.hasPresentationTimes && !video.changesParameters;
  return video.codec === "h264" && Object.hasOwn(PROFILES, video.profile ?? "") && isPlain;
}

/** The positions, in decode order, where every earlier packet is also shown before every later packet. */
export function cleanBreaks(packets: Packet[]): Set<number> {
  const earliestFrom = packets.map((packet) => packet.pts);
  for (let index = packets.length - 2; index >= 0; index--) {
    earliestFrom[index] = Math.min(earliestFrom[index] ?? Infinity, earliestFrom[index + 1] ?? Infinity);
  }
  const breaks = new Set<number>();
  let latest = -Infinity;
  for (const [index, packet] of packets.entries()) {
    if (latest < (earliestFrom[index] ?? Infinity)) breaks.add(index);
    latest = Math.max(latest, packet.pts);
  }
  return breaks;
}

/** Only IDR frames can be join points. Frames after the keyframe of an open GOP still refer to frames before it. */
function* joinPoints(source: Source, clip: Clip, packets: Packet[]): Planning<number[]> {
  const { startSeconds, endSeconds } = clip;
  const idrFrames = new Set(yield* need({ kind: "idrFrames", source, startSeconds, endSeconds }));
  const breaks = cleanBreaks(packets);
  return packets.filter((packet, index) => idrFrames.has(packet.pts) && breaks.has(index)).map((packet) => packet.pts);
}

/** Uses the source's profile and reorder depth, so that one decoder configuration serves the whole result. */
function matchingEncoder(video: VideoInfo, sha256: string): string[] {
  // These parameter sets need a different id from the source's. That is 0, unless the source is itself a smart cut.
  const setId = 1 + (Number.parseInt(sha256.slice(0, 8), 16) % 31);
  const reordering = ["bframes=0", "bframes=1:b-pyramid=none"][video.reorderDepth] ?? "bframes=3:b-pyramid=normal";
  return [
    ...["-c:v", "libx264", ...END_QUALITY, "-profile:v", PROFILES[video.profile ?? ""] ?? "high"],

    ...["-x264-params", `sps-id=${setId}:repeat-headers=1:${reordering}`],
    ...["-fps_mode:v", "vfr", "-enc_time_base:v", video.timeBase.join(":")],
  ];
}

/**
 * Cuts a clip by encoding only the frames before its first IDR frame and after its last, and copying the rest. Returns
 * null when there is nothing to copy, or any doubt that the chunks would join. All chunks keep the stored orientation.
 */
export function* smartCut(
  plan: FfmpegPlan,
  edit: Edit,
  clip: Clip,
): Planning<{ chunks: CutChunk[]; seams: Seam[] } | null> {
  const { source, packets } = clip;
  const video = source?.info.video;
  if (!source || !video || !packets || !isPlainH264(video)) return null;
  const times = clipTimes(clip);
  const last = times.at(-1) ?? 0;
  const afterLast = minOf(packets, ({ pts }) => (pts > last ? pts : Infinity));
  const [endSeconds, held] = [videoEndOf(clip), heldSeconds(clip)];
  if (clip.cutsFrame && (video.constantRate || asNumber(video.timeBase) > 0.001)) return null;

  // A frame that is shown for only part of its duration has to be encoded again.
  const [earliest, latest] = [times[held > 0 ? 1 : 0] ?? Infinity, clip.cutsFrame ? last : afterLast];
  const points = (yield* joinPoints(source, clip, packets)).filter((pts) => pts >= earliest && pts <= latest);
  // The copy can also run to the end of the file, unless an edit list hides packets there.
  const runsToEnd = afterLast === Infinity && endSeconds === video.durationSeconds;
  const copyFrom = points[0] ?? Infinity;
  const copyUntil = runsToEnd && video.constantRate ? Infinity : (points.at(-1) ?? 0);
  const copied = packets.filter(({ pts }) => pts >= copyFrom && pts < copyUntil);
  // Chromium fails when it seeks to the keyframe of an open GOP, so such keyframes are never copied into a result.
  const joinable = new Set(points);
  if (copied.length === 0 || copied.some(({ pts, keyframe, hidden }) => hidden || (keyframe && !joinable.has(pts))))
    return null;

  const parts = [
    { copy: false, times: times.filter((pts) => pts < copyFrom) },
    { copy: true, times: times.filter((pts) => pts >= copyFrom && pts < copyUntil) },
    { copy: false, times: times.filter((pts) => pts >= copyUntil) },
  ].filter((part) => part.times.length > 0);

  const chunks = parts.map((part, index): CutChunk => {
    const [first = 0] = part.times;
    const next = parts[index + 1]?.times[0];
    const tick = asNumber(video.timeBase);
    const skipped = index === 0 ? Math.round(held / tick) * tick : 0;
    const seconds = (next === undefined ? endSeconds : secondsAt(source, next)) - secondsAt(source, first) - skipped;
    const lastSeconds = Math.max(0, ((part.times.at(-1) ?? 0) - first) * tick - skipped);
    const command = newCommand(plan);
    const input = command.input(["-noautorotate", ...openAt(source, secondsAt(source, first))]);
    const stream = `${input}:${video.index}`;
    const name = `chunk${index}.mp4`;
    const args = part.copy
      ? [
          "-map",
          stream,
          "-c:v",
          "copy",
          "-t",
          `${seconds + 0.001}`,
          "-bsf:v",
          keepPackets(lastSeconds),
          ...layoutArguments(edit),
        ]
      : [
          ...mapVideo(command, edit, command.filter(`[${stream}]`, [keepTimes(part.times), ...skipHeldTime(skipped)])),
          ...matchingEncoder(video, source.info.sha256),
          ...holdLastFrame(lastSeconds, seconds),
        ];
    const output = [...args, "-video_track_timescale", `${video.timeBase[1]}`, name];
    return { name, seconds, run: command.run(output, seconds, part.copy ? seconds / 100 : seconds / 2) };
  });

  const seams = parts.slice(1).map((part): Seam => {
    const at = times.indexOf(part.times[0] ?? 0);
    const around = times.slice(Math.max(0, at - SEAM_FRAMES), at + SEAM_FRAMES);
    const toResult = (pts: number | undefined) => Math.max(0, secondsAt(source, pts ?? 0) - clip.startSeconds);
    const idr = points.findLast((pts) => pts <= (around[0] ?? 0)) ?? times[0];
    return {
      idrSeconds: toResult(idr),
      startSeconds: toResult(around[0]),
      endSeconds: toResult(around.at(-1)),
      frameCount: around.length,
    };
  });
  plan.sharesParameterSets = chunks.map((chunk) => chunk.name);
  return { chunks, seams };
}

/** Given only `drop`, the noise filter drops packets and adds no noise. */
const keepPackets = (lastSeconds: number) => `noise=drop=lt(pts\\,0)+gt(pts*tb\\,${(lastSeconds + 1e-6).toFixed(7)})`;
