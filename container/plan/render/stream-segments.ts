import { MIB } from "../../contract/limits.ts";
import { asNumber } from "../../contract/media.ts";
import { maxOf } from "../../contract/numbers.ts";
import type { Part } from "../../contract/protocol/parts.ts";
import type { Stream, StreamAudio } from "../../contract/stream/stream.ts";
import { AUDIO_SAMPLE_RATE, frameStepOf, timelineOf } from "../../contract/stream/timeline.ts";
import { type Command, type FfmpegPlan, newCommand, newPlan, type Run } from "../command/ffmpeg-plan.ts";
import { openAt } from "../command/input.ts";
import type { Edit } from "../edit/edit.ts";
import { loadOf, MAX_LOAD } from "../edit/timeline.ts";
import { encodeAacPackets } from "./aac-packets.ts";
import { stagesBefore } from "./audio-clips.ts";
import { type Chunk, chunksInRange, sliceChunk } from "./chunks.ts";
import { decoderThreadArguments, encodedRenditionsOf, encodeRenditions } from "./encode-renditions.ts";

// Plans the FFmpeg runs that make a stream's packets. A run can start at any segment, and gives the same
// frames and the same grid of audio packets as any other run.

/** One rendition's output options. `skipped` is how many of its first packets belong to no segment of this run. */
type Output = { name: string; args: string[]; skipped: number; before: Run[][] };
export type SegmentsPlan = { plan: FfmpegPlan; skipped: Map<string, number> };

const X264_DELAY_FRAMES = 2;
/** x264 shows its reordering delay, which the init segment states, only if it gets this many frames. */
const INIT_FRAMES = X264_DELAY_FRAMES + 1;
const INIT_PACKETS = 2;
const MIN_TIMESCALE = 10_000;
/** A fragment that FFmpeg writes is at most this large, unless it holds a single frame. */
export const FRAGMENT_BYTES = MIB;
const AUDIO_FRAGMENT_MICROSECONDS = 250_000;

/** Each run writes one fragmented MP4 for each rendition, which can be read while it grows. */
export const packetFileName = (rendition: string) => `${rendition}.mp4`;

const videosOf = ({ renditions }: Stream) => renditions.filter((rendition) => rendition.kind === "video");
const audiosOf = ({ renditions }: Stream) => renditions.filter((rendition) => rendition.kind === "audio");
const copiesOf = (stream: Stream) => videosOf(stream).filter(({ maxBitrate }) => maxBitrate === null);

/** The frames to encode, and the numbers of those among them that start a segment. */
type Frames = { chunksOf(edit: Edit): Chunk[]; keyframes: number[] };

/** An expression for FFmpeg. Frames at even distances take one term, however many there are. */
function isOneOf(frames: number[]): string {
  const [, step] = frames;
  const isEven = step && frames.every((frame, index) => frame === index * step);
  return isEven ? `not(mod(n,${step}))*lte(n,${frames.at(-1)})` : frames.map((frame) => `eq(n,${frame})`).join("+");
}

function encodeVideos(command: Command, whole: Edit, stream: Stream, frames: Frames, cores: number): Output[] {
  const { edit, renditions } = encodedRenditionsOf(whole, stream);
  if (renditions.length === 0) return [];
  const isKeyframe = (index: number) =>
    isOneOf(frames.keyframes.map((frame) => frame / frameStepOf(renditions[index] ?? {})));
  return encodeRenditions(command, edit, stream, renditions, frames.chunksOf(edit), cores).map((args, index) => ({
    name: renditions[index]?.name ?? "",
    args: [...args, "-force_key_frames:v", `expr:${isKeyframe(index)}`, "-forced-idr:v", "1"],
    skipped: 0,
    before: [],
  }));
}

function copyVideo(command: Command, edit: Edit, { rate }: Stream, name: string, from: number, to: number): Output {
  const source = edit.clips[0]?.source;
  const video = source?.info.video;
  if (!source || !video) throw new Error("There is no video to copy");
  const frameSeconds = 1 / asNumber(rate);
  const input = command.input(openAt(source, from * frameSeconds));
  // The seek may land on an earlier keyframe. Given only `drop`, the noise filter drops packets and adds no noise.
  const dropEarlier = `noise=drop=lt(pts*tb\\,${(-frameSeconds / 2).toFixed(6)})`;
  // Matroska has no decode times, and FFmpeg's guess may be wrong. The init segment states the delay that is set here.
  const delayFrames = Math.max(video.reorderDepth, X264_DELAY_FRAMES);
  const ticksAt = (frame: string) => `floor(${frame}*${rate[1]}/${rate[0]}/TB)`;
  // A frame that comes a little early would be shown before it is decoded, so every frame is moved to its place.
  const times = `setts=pts=${ticksAt(`round(PTS*TB*${rate[0]}/${rate[1]})`)}:dts=${ticksAt(`(N-${delayFrames})`)}`;
  const length = ["-t", ((to - from) * frameSeconds).toFixed(6)];
  return {
    name,
    args: ["-map", `${input}:${video.index}`, "-c:v", "copy", "-bsf:v", `${dropEarlier},${times}`, ...length],
    skipped: 0,
    before: [],
  };
}

function encodeAudioPackets(command: Command, edit: Edit, audio: StreamAudio, from: number, to: number): Output {
  const { name, track, channels, bitrate, sampleRate = AUDIO_SAMPLE_RATE } = audio;
  const clips = edit.audioTracks[track]?.clips ?? [];
  const encoded = encodeAacPackets(command, clips, { channels, bitrate, sampleRate }, from, to);
  return { name, ...encoded, args: [...encoded.args, "-frag_duration", `${AUDIO_FRAGMENT_MICROSECONDS}`] };
}

function runOf(command: Command, { rate }: Stream, outputs: Output[], frameCount: number): Run {
  // Every frame must last a whole number of ticks.
  const multiple = [1, 5].find((factor) => Number.isInteger(rate[0] * factor)) ?? 1000;
  const timescale = Math.round(rate[0] * multiple) * Math.ceil(MIN_TIMESCALE / (rate[0] * multiple));
  const args = outputs.flatMap(({ name, args }) => [
    ...[...args, "-map_metadata", "-1", "-map_chapters", "-1"],
    ...["-avoid_negative_ts", "disabled", "-video_track_timescale", `${timescale}`],
    ...["-movflags", "frag_keyframe+delay_moov+default_base_moof+skip_trailer", "-frag_size", `${FRAGMENT_BYTES}`],
    ...["-flush_packets", "1", packetFileName(name)],
  ]);
  const seconds = frameCount / asNumber(rate);
  return command.run(args, seconds, seconds);
}

/** Where a run should end so that it has few enough clips open. It makes at least one segment. */
export function runEndOf(edit: Edit, stream: Stream, { names, from, to }: Part, maxLoad = MAX_LOAD): number {
  const encoded = videosOf(stream).filter(({ name, maxBitrate }) => names.includes(name) && maxBitrate !== null);
  const decodes = new Set(encoded.map(({ hdr }) => hdr)).size;
  if (decodes === 0) return to;
  const { startOf } = timelineOf(stream, { kind: "video" });
  let load = 0;
  const excess = chunksInRange(edit, stream.rate, startOf(from), startOf(to)).find(({ clip }, index) => {
    load += decodes * loadOf(clip);
    return index > 0 && load > maxLoad;
  });
  if (!excess) return to;
  let end = from + 1;
  while (end < to && startOf(end + 1) <= Math.round(excess.offsetSeconds * asNumber(stream.rate))) end++;
  return end;
}

/** Plans one run for a part. */
export function planSegments(edit: Edit, whole: Stream, { names, from, to }: Part, cores: number): SegmentsPlan {
  const command = newCommand(newPlan());
  const stream = { ...whole, renditions: whole.renditions.filter(({ name }) => names.includes(name)) };
  const frames = timelineOf(stream, { kind: "video" });
  const [first, end] = [frames.startOf(from), frames.startOf(to)];
  const keyframes = Array.from({ length: to - from }, (_, index) => frames.startOf(from + index) - first);
  const chunksOf = (sized: Edit) => chunksInRange(sized, stream.rate, first, end);
  const outputs = [
    ...encodeVideos(command, edit, stream, { chunksOf, keyframes }, cores),
    ...copiesOf(stream).map(({ name }) => copyVideo(command, edit, stream, name, first, end)),
    ...audiosOf(stream).map((audio) => {
      const { startOf } = timelineOf(stream, audio);
      return encodeAudioPackets(command, edit, audio, startOf(from), startOf(to));
    }),
  ];
  const run = runOf(command, stream, outputs, end - first);
  const threads = decoderThreadArguments(edit, encodedRenditionsOf(edit, stream).renditions, cores);
  command.plan.stages.push(...stagesBefore(outputs), [{ ...run, args: [...threads, ...run.args] }]);
  return { plan: command.plan, skipped: new Map(outputs.map(({ name, skipped }) => [name, skipped])) };
}

/** Plans a run of the first few samples of every rendition. Each file that it writes starts with an init segment. */
export function planInitSegments(edit: Edit, stream: Stream, cores: number): FfmpegPlan {
  const command = newCommand(newPlan());
  const frameCount = INIT_FRAMES * maxOf(videosOf(stream), frameStepOf);
  const chunksOf = (sized: Edit) =>
    chunksInRange(sized, stream.rate, 0, 1).flatMap((first) => sliceChunk(first, [[0, frameCount]]));
  const outputs = [
    ...encodeVideos(command, edit, stream, { chunksOf, keyframes: [0] }, cores),
    ...copiesOf(stream).map(({ name }) => copyVideo(command, edit, stream, name, 0, INIT_FRAMES)),
    ...audiosOf(stream).map((audio) => encodeAudioPackets(command, edit, audio, 0, INIT_PACKETS)),
  ];
  command.plan.stages.push(...stagesBefore(outputs), [runOf(command, stream, outputs, INIT_FRAMES)]);
  return command.plan;
}
