import { asNumber, type VideoInfo } from "../../contract/media.ts";
import { minOf, sumOf } from "../../contract/numbers.ts";
import type { Packet } from "../../probe/timing.ts";
import { type FfmpegPlan, newCommand, type Run, type Seam } from "../command/ffmpeg-plan.ts";
import { openAt, type Source, secondsAt } from "../command/input.ts";
import { clipTimes, hasConstantRate, heldSeconds, SPARSE_FRAME_SECONDS, videoEndOf } from "../edit/clip-times.ts";
import { type Clip, type Edit, EPSILON_SECONDS, totalLength } from "../edit/edit.ts";
import { need, needPackets, type Planning } from "../edit/needs.ts";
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

/** Frames that are all copied, or all encoded. `times` are their presentation times in the source, in ticks. */
type Piece = { isCopy: boolean; times: number[]; idrTimes: number[] };

/** Divides a clip into the frames before its first IDR frame, those that can be copied, and those after its last. */
function* piecesOf(source: Source, video: VideoInfo, clip: Clip, packets: Packet[]): Planning<Piece[]> {
  const times = clipTimes(clip);
  const last = times.at(-1) ?? 0;
  const afterLast = minOf(packets, ({ pts }) => (pts > last ? pts : Infinity));
  // A frame that is shown for only part of its duration has to be encoded again.
  const [earliest, latest] = [times[heldSeconds(clip) > 0 ? 1 : 0] ?? Infinity, clip.cutsFrame ? last : afterLast];
  const points = (yield* joinPoints(source, clip, packets)).filter((pts) => pts >= earliest && pts <= latest);
  // The copy can also run to the end of the file, unless an edit list hides packets there.
  const runsToEnd = afterLast === Infinity && videoEndOf(clip) >= video.durationSeconds - EPSILON_SECONDS;
  const copyFrom = points[0] ?? Infinity;
  const copyUntil = runsToEnd && video.constantRate ? Infinity : (points.at(-1) ?? 0);
  const copied = packets.filter(({ pts }) => pts >= copyFrom && pts < copyUntil);
  // Chromium fails when it seeks to the keyframe of an open GOP, so such keyframes are never copied into a result.
  const joinable = new Set(points);
  if (copied.length === 0 || copied.some(({ pts, keyframe, hidden }) => hidden || (keyframe && !joinable.has(pts))))
    return [{ isCopy: false, times, idrTimes: [] }];
  return [
    { isCopy: false, times: times.filter((pts) => pts < copyFrom), idrTimes: [] },
    { isCopy: true, times: times.filter((pts) => pts >= copyFrom && pts < copyUntil), idrTimes: points },
    { isCopy: false, times: times.filter((pts) => pts >= copyUntil), idrTimes: [] },
  ].filter((piece) => piece.times.length > 0);
}

/** A piece in its place: it lasts `seconds`, and its first frame has already been shown for `skippedSeconds`. */
type PlacedPiece = Piece & { seconds: number; skippedSeconds: number };

function pieceRun(
  plan: FfmpegPlan,
  edit: Edit,
  source: Source,
  video: VideoInfo,
  piece: PlacedPiece,
  name: string,
): Run {
  const { isCopy, times, seconds, skippedSeconds } = piece;
  const [first = 0] = times;
  const lastSeconds = Math.max(0, ((times.at(-1) ?? 0) - first) * asNumber(video.timeBase) - skippedSeconds);
  const command = newCommand(plan);
  const stream = `${command.input(["-noautorotate", ...openAt(source, secondsAt(source, first))])}:${video.index}`;
  const copying = ["-c:v", "copy", "-t", `${seconds + 0.001}`, "-bsf:v", keepPackets(lastSeconds)];
  const args = isCopy
    ? ["-map", stream, ...copying, ...layoutArguments(edit)]
    : [
        ...mapVideo(command, edit, command.filter(`[${stream}]`, [keepTimes(times), ...skipHeldTime(skippedSeconds)])),
        ...matchingEncoder(video, source.info.sha256),
        ...holdLastFrame(lastSeconds, seconds),
      ];
  const output = [...args, "-video_track_timescale", `${video.timeBase[1]}`, name];
  return command.run(output, seconds, isCopy ? seconds / 100 : seconds / 2);
}

/** The joins at which a copied piece starts or ends. Every piece starts with an IDR frame. */
function seamsOf(pieces: PlacedPiece[], tickSeconds: number): Seam[] {
  let atSeconds = 0;
  const placed = pieces.map(({ isCopy, times, idrTimes, seconds, skippedSeconds }) => {
    const [start, [first = 0]] = [atSeconds, times];
    const toResult = (pts: number) => start + Math.max(0, (pts - first) * tickSeconds - skippedSeconds);
    atSeconds += seconds;
    return { isCopy, times: times.map(toResult), idrTimes: [start, ...idrTimes.map(toResult)] };
  });
  const [times, idrTimes] = [placed.flatMap((piece) => piece.times), placed.flatMap((piece) => piece.idrTimes)];
  let at = 0;
  return placed.flatMap((piece, index): Seam[] => {
    const around = times.slice(Math.max(0, at - SEAM_FRAMES), at + SEAM_FRAMES);
    const [startSeconds = 0, endSeconds = 0] = [around[0], around.at(-1)];
    at += piece.times.length;
    if (index === 0 || !(piece.isCopy || placed[index - 1]?.isCopy)) return [];
    const idrSeconds = idrTimes.findLast((seconds) => seconds <= startSeconds) ?? 0;
    return [{ idrSeconds, startSeconds, endSeconds, frameCount: around.length }];
  });
}

/** Reading each range's packets is not worth it if there are more than this, and they are mostly too short to copy. */
const FEW_RANGES = 20;

/** Gives ranges of one video their packets. At a variable rate, a range starts and ends inside a frame. */
function* withPackets(clips: Clip[], source: Source, video: VideoInfo): Planning<Clip[] | null> {
  if (clips.length > FEW_RANGES && totalLength(clips) / clips.length < video.keyframeGapSeconds) return null;
  if (clips.some(({ endSeconds }) => endSeconds > video.durationSeconds + 1 / asNumber(video.frameRate))) return null;
  const read: Clip[] = [];
  for (const clip of clips) {
    const packets = yield* needPackets(source, clip.startSeconds, clip.endSeconds);
    read.push({ ...clip, packets, cutsFrame: !video.constantRate });
  }
  return read;
}

/**
 * Cuts an edit's clips, which are ranges of one video, by encoding only the frames before each one's first IDR frame
 * and after its last, and copying the rest. Returns null when there is nothing to copy, or any doubt that the chunks
 * would join. All chunks keep the stored orientation.
 */
export function* smartCut(plan: FfmpegPlan, edit: Edit, source: Source, video: VideoInfo) {
  if (!isPlainH264(video)) return null;
  const clips = edit.frameRate ? yield* withPackets(edit.clips, source, video) : edit.clips;
  const tickSeconds = asNumber(video.timeBase);
  const pieces: PlacedPiece[] = [];
  for (const clip of clips ?? []) {
    if (!clip.packets || (clip.cutsFrame && (video.constantRate || tickSeconds > 0.001))) return null;
    const own = yield* piecesOf(source, video, clip, clip.packets);
    let leftSeconds = (clip === clips?.at(-1) ? videoEndOf(clip) : clip.endSeconds) - clip.startSeconds;
    for (const [index, piece] of own.entries()) {
      const [[first], next] = [piece.times, own[index + 1]?.times[0]];
      if (first === undefined) return null;
      const skippedSeconds = index === 0 ? Math.round(heldSeconds(clip) / tickSeconds) * tickSeconds : 0;
      const seconds = next === undefined ? leftSeconds : (next - first) * tickSeconds - skippedSeconds;
      leftSeconds -= seconds;
      pieces.push({ ...piece, seconds, skippedSeconds });
    }
  }
  if (!pieces.some(({ isCopy }) => isCopy)) return null;
  const chunks = pieces.map((piece, index): CutChunk => {
    const name = `chunk${index}.mp4`;
    return { name, seconds: piece.seconds, run: pieceRun(plan, edit, source, video, piece, name) };
  });
  plan.sharesParameterSets = chunks.map((chunk) => chunk.name);
  return { chunks, seams: seamsOf(pieces, tickSeconds), frameCount: sumOf(pieces, ({ times }) => times.length) };
}

/** Given only `drop`, the noise filter drops packets and adds no noise. */
const keepPackets = (lastSeconds: number) => `noise=drop=lt(pts\\,0)+gt(pts*tb\\,${(lastSeconds + 1e-6).toFixed(7)})`;
