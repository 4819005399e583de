import { MAX_PLACES } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import {
  type MediaLocation,
  packetsAt,
  type RawPacket,
  readKeyframes,
  readPackets,
  type Stream,
  secondsPerTick,
} from "./ffprobe.ts";

// A container's index may call any frame a keyframe, as that of an MP4 with no keyframe table does. A seek then lands
// where decoding cannot start.

const CHECKED_FORMATS = new Set(["mp4", "mov", "mkv", "webm"]);
/** These codecs predict frames from others. */
const INTER_CODECS = new Set(["h264", "hevc", "vp8", "vp9", "av1", "mpeg4", "mpeg2video"]);
/** If this many frames in a row are real keyframes, all are taken to be. */
const CHECKED_FRAMES = 8;
/** Where seeks are tried, as shares of the stream. */
const TRIED_PLACES = [0.3, 0.6, 0.9];

export const mayHaveFalseKeyframes = ({ codec_name }: Stream, packets: RawPacket[]) =>
  INTER_CODECS.has(codec_name) && packets.length > 1 && packets.every(({ keyframe }) => keyframe);

/** FFmpeg corrects the keyframe flags of only some codecs. For the others, this asks the decoder. */
async function realKeyframes(workspace: Workspace, file: MediaLocation, stream: Stream, packets: RawPacket[]) {
  const read = async (...options: string[]) =>
    (await readKeyframes(workspace, file, stream.index, options)).frames.filter(({ key_frame }) => key_frame);
  if (!mayHaveFalseKeyframes(stream, packets)) return null;
  const shown = packets.slice(0, CHECKED_FRAMES).filter(({ hidden }) => !hidden);
  if ((await read("-read_intervals", `%+#${CHECKED_FRAMES}`)).length >= shown.length) return null;
  const [first] = packets;
  return new Set([first?.pts, ...(await read()).map(({ pts }) => pts)]);
}

async function seeksMissKeyframes(workspace: Workspace, file: MediaLocation, stream: Stream, packets: RawPacket[]) {
  const others = packets.filter(({ keyframe, hidden }) => !keyframe && !hidden);
  const tried = TRIED_PLACES.flatMap((share) => others[Math.floor(others.length * share)]?.pts ?? []);
  if (tried.length === 0) return false;
  const intervals = packetsAt(tried.map((pts) => pts * secondsPerTick(stream))).join();
  const landed: RawPacket[] = [];
  const selection = ["-select_streams", `${stream.index}`, "-read_intervals", intervals];
  await readPackets(workspace, file, selection, (packet) => landed.push(packet));
  return landed.some(({ keyframe }) => !keyframe);
}

/** Returns the packets with their real keyframe flags, and whether a seek can be trusted to land on a keyframe. */
export async function checkIndex(workspace: Workspace, file: MediaLocation, stream: Stream, packets: RawPacket[]) {
  if (!CHECKED_FORMATS.has(file.format ?? "") || packets.some(({ pts }) => pts === null))
    return { packets, isTrue: true };
  const real = await realKeyframes(workspace, file, stream, packets);
  if (!real) return { packets, isTrue: !(await seeksMissKeyframes(workspace, file, stream, packets)) };
  return { packets: packets.map((packet) => ({ ...packet, keyframe: real.has(packet.pts) })), isTrue: false };
}

/**
 * FFmpeg puts hidden packets before each edit of an edit list, to start the decoder, and their times overlap the edit
 * before. A seek to such a time can land in the later edit. For audio, the overlap is at most this long.
 */
export const EDIT_OVERLAP_SECONDS = 1.1;

/** The times of the keyframes that are shown, and that no later edit overlaps. They are the container's times. */
export function keyframesClearOfEdits(stream: Stream, packets: RawPacket[]): number[] {
  const tickSeconds = secondsPerTick(stream);
  const times: number[] = [];
  let overlapped = Infinity;
  for (const { pts, dts, keyframe, hidden } of packets.toReversed()) {
    if (hidden) overlapped = Math.min(overlapped, (dts ?? Infinity) * tickSeconds - EDIT_OVERLAP_SECONDS);
    else if (keyframe && pts !== null && pts * tickSeconds < overlapped) times.push(pts * tickSeconds);
  }
  return times.reverse();
}

/** Keeps places that are evenly spread, and few enough to store. `places` are in order of time. */
export function spread<Place>(places: Place[], secondsOf: (place: Place) => number, leastGapSeconds: number): Place[] {
  const times = places.map(secondsOf);
  const gapSeconds = Math.max(leastGapSeconds, ((times.at(-1) ?? 0) - (times[0] ?? 0)) / (MAX_PLACES - 1));
  let next = -Infinity;
  return places
    .filter((place) => {
      if (secondsOf(place) < next) return false;
      next = secondsOf(place) + gapSeconds;
      return true;
    })
    .slice(0, MAX_PLACES);
}
