import type { Workspace } from "../ffmpeg/capabilities.ts";
import {
  type Header,
  type MediaLocation,
  type RawPacket,
  readPackets,
  type Stream,
  secondsPerTick,
} from "./ffprobe.ts";

/** The totals from reading every packet of one stream. `packets` is filled only for video. */
export type Track = {
  stream: Stream;
  packets: RawPacket[];
  packetCount: number;
  sizeBytes: number;
  startSeconds: number;
  endSeconds: number;
};

/** FFmpeg's own thresholds for a timestamp discontinuity in a transport stream or program stream. */
const JUMP_BACK_SECONDS = 0.1;
const JUMP_AHEAD_SECONDS = 10;

/** Returns a function that shifts one stream's timestamps so that they continue across discontinuities. */
function continuousClock(stream: Stream, onDiscontinuity: () => void) {
  let shift = 0;
  let expected: number | null = null;
  return (packet: RawPacket): RawPacket => {
    if (packet.dts === null) return packet;
    const jump = expected === null ? 0 : packet.dts + shift - expected;
    const jumpSeconds = jump * secondsPerTick(stream);
    if (jumpSeconds < -JUMP_BACK_SECONDS || jumpSeconds > JUMP_AHEAD_SECONDS) {
      shift -= jump;
      onDiscontinuity();
    }
    expected = packet.dts + shift + packet.duration;
    return { ...packet, dts: packet.dts + shift, pts: packet.pts === null ? null : packet.pts + shift };
  };
}

export async function scanPackets(
  workspace: Workspace,
  file: MediaLocation,
  header: Header,
  onPacket?: (packet: RawPacket, seconds: number) => void,
) {
  let discontinuous = false;
  const mayBeDiscontinuous = file.format === "ts" || file.format === "mpg";
  const readers = header.streams.map((stream) => {
    const track: Track = { stream, packets: [], packetCount: 0, sizeBytes: 0, startSeconds: Infinity, endSeconds: 0 };
    const isContinuous = stream.codec_type === "video" || stream.codec_type === "audio";
    const clock = mayBeDiscontinuous && isContinuous ? continuousClock(stream, () => (discontinuous = true)) : null;
    return { track, clock, tickSeconds: secondsPerTick(stream) };
  });

  const { log } = await readPackets(workspace, file, [], (read) => {
    const reader = readers[read.streamIndex];
    if (!reader || read.sizeBytes === 0) return;
    const { track, clock, tickSeconds } = reader;
    const packet = clock ? clock(read) : read;
    track.packetCount++;
    track.sizeBytes += packet.sizeBytes;
    if (track.stream.codec_type === "video") track.packets.push(packet);
    const time = packet.pts ?? packet.dts;
    onPacket?.(packet, time === null ? track.endSeconds : time * tickSeconds);
    if (time === null || packet.hidden) return;
    track.startSeconds = Math.min(track.startSeconds, time * tickSeconds);
    track.endSeconds = Math.max(track.endSeconds, (time + packet.duration) * tickSeconds);
  });
  return { tracks: readers.map(({ track }) => track), discontinuous, log };
}
