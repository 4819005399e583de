import type { Workspace } from "../ffmpeg/capabilities.ts";
import {
  type Header,
  type MediaLocation,
  type RawPacket,
  readPackets,
  type Stream,
  secondsPerTick,
} from "./ffprobe.ts";

/** The totals from reading every packet of one stream. `packets` is filled only for video, and `times` for audio. */
export type Track = {
  stream: Stream;
  packets: RawPacket[];
  /** When each packet starts, in seconds. */
  times: number[];
  /** The largest difference between a packet's start and the previous packet's stated end. */
  largestJumpSeconds: number;
  /** For audio: the times at which an edit list goes on after packets that it hides. */
  splices: number[];
  firstPacket: RawPacket | null;
  lastPacket: RawPacket | null;
  packetCount: number;
  sizeBytes: number;
  startSeconds: number;
  endSeconds: number;
};

export function emptyTrack(stream: Stream): Track {
  const totals = { packetCount: 0, sizeBytes: 0, startSeconds: Infinity, endSeconds: 0, largestJumpSeconds: 0 };
  return { stream, packets: [], times: [], splices: [], firstPacket: null, lastPacket: null, ...totals };
}

/** FFmpeg's own thresholds for a timestamp discontinuity in a transport stream or program stream. */
const JUMP_BACK_SECONDS = 0.1;
const JUMP_AHEAD_SECONDS = 10;

/** What the streams of one file share: how far any of them has got, and whether any has jumped. */
type FileClock = { latestSeconds: number; discontinuous: boolean };

/**
 * Returns a function that shifts one stream's timestamps so that they continue across discontinuities. A jump ahead to
 * where the other streams already are is no discontinuity. It is a gap in the audio, or a held frame.
 */
function continuousClock(stream: Stream, file: FileClock) {
  const tickSeconds = secondsPerTick(stream);
  let shift = 0;
  let expected: number | null = null;
  return (packet: RawPacket): RawPacket => {
    if (packet.dts === null) return packet;
    const jump = expected === null ? 0 : packet.dts + shift - expected;
    const aheadSeconds = Math.min(jump * tickSeconds, (packet.dts + shift) * tickSeconds - file.latestSeconds);
    if (jump * tickSeconds < -JUMP_BACK_SECONDS || aheadSeconds > JUMP_AHEAD_SECONDS) {
      shift -= jump;
      file.discontinuous = true;
    }
    expected = packet.dts + shift + packet.duration;
    file.latestSeconds = Math.max(file.latestSeconds, expected * tickSeconds);
    return { ...packet, dts: packet.dts + shift, pts: packet.pts === null ? null : packet.pts + shift };
  };
}

type ScanOptions = {
  onPacket?: (packet: RawPacket, seconds: number) => void;
  /** Reads each stream by itself. The MP4 demuxer stops at the first missing sample, whichever stream it belongs to. */
  oneByOne?: boolean;
};

export async function scanPackets(
  workspace: Workspace,
  file: MediaLocation,
  header: Header,
  { onPacket, oneByOne = false }: ScanOptions = {},
) {
  const fileClock: FileClock = { latestSeconds: -Infinity, discontinuous: false };
  const mayBeDiscontinuous = file.format === "ts" || file.format === "mpg";
  const readers = header.streams.map((stream) => {
    const track = emptyTrack(stream);
    const isContinuous = stream.codec_type === "video" || stream.codec_type === "audio";
    const clock = mayBeDiscontinuous && isContinuous ? continuousClock(stream, fileClock) : null;
    return { track, clock, tickSeconds: secondsPerTick(stream) };
  });

  /** A transport stream may start a stream after the part that its header was read from. */
  let hasLateStreams = false;

  function count(read: RawPacket): void {
    const reader = readers[read.streamIndex];
    hasLateStreams ||= !reader;
    if (!reader || read.sizeBytes === 0) return;
    const { track, clock, tickSeconds } = reader;
    const packet = clock ? clock(read) : read;
    track.packetCount++;
    track.sizeBytes += packet.sizeBytes;
    if (track.stream.codec_type === "video") track.packets.push(packet);
    const time = packet.pts ?? packet.dts;
    onPacket?.(packet, time === null ? track.endSeconds : time * tickSeconds);
    const previous = track.lastPacket;
    track.firstPacket ??= packet;
    track.lastPacket = packet;
    if (time === null || packet.hidden) return;
    if (track.stream.codec_type === "audio") {
      const jump = previous?.duration && track.times.length > 0 ? time * tickSeconds - track.endSeconds : 0;
      track.largestJumpSeconds = Math.max(track.largestJumpSeconds, Math.abs(jump));
      if (previous?.hidden && track.times.length > 0) track.splices.push(time * tickSeconds);
      track.times.push(time * tickSeconds);
    }
    track.startSeconds = Math.min(track.startSeconds, time * tickSeconds);
    track.endSeconds = Math.max(track.endSeconds, (time + packet.duration) * tickSeconds);
  }

  let log = "";
  for (const selection of oneByOne ? header.streams.map(({ index }) => ["-select_streams", `${index}`]) : [[]])
    log += (await readPackets(workspace, file, selection, count)).log;
  return { tracks: readers.map(({ track }) => track), discontinuous: fileClock.discontinuous, hasLateStreams, log };
}

export type Scan = Awaited<ReturnType<typeof scanPackets>>;
