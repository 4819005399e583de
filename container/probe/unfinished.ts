import type { MediaInfo } from "../contract/media.ts";
import { minOf } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { QUIET } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import { type MediaFile, type Repairs, readAt } from "../io/media-file.ts";
import { openingArguments, RAW_VIDEO_FORMATS } from "./demuxers.ts";
import { type Header, secondsPerTick } from "./ffprobe.ts";
import { declaresSize } from "./matroska.ts";
import type { Scan, Track } from "./scan.ts";

// Some formats are written so that a recording survives a crash: they state no length until they are finished. Such a
// file may stop at any byte, and its whole frames are used. A file that does state its length must hold all of it.

/** The sizes of a transport stream's packets: plain, with a time code, and with error correction. */
const TS_PACKET_BYTES = [188, 192, 204];
const TS_SYNC_BYTE = 0x47;

/** Whether this is a fragmented MP4 whose header does not say how many fragments follow. */
export function isOpenEndedMp4(head: Buffer): boolean {
  const text = head.toString("latin1");
  if (!/^.{4}(ftyp|styp|moov)/s.test(text) || !/mvex.{4}(trex|mehd)/s.test(text)) return false;
  /** Reads a number from a box, or 0 if there is no such box. In version 1 of a box, times are 4 bytes wider. */
  const fieldOf = (type: string, offset: number, length: number, widening: { offset: number; length: number }) => {
    const body = text.indexOf(type) + type.length;
    const version = head[body] ?? 0;
    const start = body + offset + version * widening.offset;
    const bytes = body < type.length ? [] : [...head.subarray(start, start + length + version * widening.length)];
    return bytes.reduce((value, byte) => value * 256 + byte, 0);
  };
  const duration = fieldOf("mehd", 4, 4, { offset: 0, length: 4 });
  // A sidx box that refers to more than one fragment is an index of the whole file.
  const referenceCount = fieldOf("sidx", 22, 2, { offset: 8, length: 0 });
  return duration === 0 && referenceCount <= 1;
}

/** An FLV writer puts zeros in its metadata, and fills in the values when it finishes. */
const isOpenEndedFlv = (head: Buffer, header: Header) =>
  !header.format.duration || /(duration|filesize)\0{9}/.test(head.toString("latin1", 0, 2048));

export function isOpenEnded(format: string, head: Buffer, header: Header): boolean {
  if (format === "mkv" || format === "webm") return !declaresSize(head) || !header.format.duration;
  if (format === "flv") return isOpenEndedFlv(head, header);
  return hasUnsizedFrames(format) || isOpenEndedMp4(head);
}

/** These formats do not state a video frame's size, so only decoding shows whether the last frame is whole. */
const hasUnsizedFrames = (format: string) => format === "ts" || format === "mpg" || RAW_VIDEO_FORMATS.has(format);

/**
 * Decodes the video from its last keyframe, and counts the lines of errors. `before` says how to get there: by a seek,
 * by reading, or by decoding every keyframe, which finds parameter sets that were sent only once.
 */
async function errorsAtEnd(
  { tools, signal }: Workspace,
  url: string,
  format: string,
  track: Track,
  before: "seek" | "read" | "decode",
) {
  const { index } = track.stream;
  const keyframe = track.packets.slice(0, -1).findLast(({ keyframe, position }) => keyframe && position !== null);
  const seconds = (keyframe?.dts ?? 0) * secondsPerTick(track.stream) - 2;
  const seek =
    before === "seek" && seconds > track.startSeconds
      ? ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", seconds.toFixed(3)]
      : [];
  const isReached = `st(0\\,max(ld(0)\\,gte(pos\\,${keyframe?.position ?? 0})))`;
  const skip = [`-bsf:${index}`, `noise=drop=not(${isReached}${before === "decode" ? "+key" : ""})`];
  const args = [
    ...[...QUIET, "-v", "repeat+error", "-noautorotate", ...openingArguments(url, format), ...seek, ...skip],
    ...["-err_detect", "explode", "-i", url, "-map", `0:${index}`, "-fps_mode", "passthrough", "-f", "null", "-"],
  ];
  const { log } = await runProcess(tools.ffmpeg, args, { signal });
  return log.split("\n").filter((line) => line && !line.startsWith("[null @")).length;
}

type Scanned = Pick<Repairs, "movedPids"> & {
  file: MediaFile;
  format: string;
  head: Buffer;
  header: Header;
  scan: Scan;
  video: Track | undefined;
};

/** Returns the offset of the last video packet if that packet is incomplete. */
async function brokenFrameAt(workspace: Workspace, scanned: Scanned) {
  const { file, format, scan, video, movedPids } = scanned;
  const position = video?.lastPacket?.position;
  if (!video || !position || !file.urlWith) return null;
  if (video.lastPacket?.corrupt || continuesFrame(await partialTsPacket(scanned), video)) return position;
  const whole = movedPids ? file.urlWith({ movedPids }) : file.url;
  const shortened = file.urlWith({ usableBytes: position, movedPids });
  const canSeek = !scan.discontinuous && !RAW_VIDEO_FORMATS.has(format);
  for (const before of [canSeek ? "seek" : "read", "decode"] as const) {
    const errors = await errorsAtEnd(workspace, whole, format, video, before);
    if (errors === 0) return null;
    const fewer = await errorsAtEnd(workspace, shortened, format, video, before);
    if (fewer >= errors) return null;
    if (fewer === 0) break;
  }
  return position;
}

/** The bytes after a transport stream's last whole packet, from their sync byte on. Null if there are none. */
async function partialTsPacket({ file, format, head, header }: Scanned): Promise<Buffer | null> {
  const { size = 0 } = header.format;
  for (const packetBytes of format === "ts" ? TS_PACKET_BYTES : []) {
    const isSync = (_byte: number, at: number) =>
      [0, 1, 2, 3].every((n) => head[at + n * packetBytes] === TS_SYNC_BYTE);
    const first = head.subarray(0, packetBytes).findIndex(isSync);
    if (first === -1) continue;
    // A 192-byte packet has its time code before the sync byte.
    const timeCodeBytes = packetBytes === 192 ? 4 : 0;
    const extra = (size - first + timeCodeBytes) % packetBytes;
    return extra === 0 ? null : readAt(file, size - extra + timeCodeBytes, packetBytes);
  }
  return null;
}

/** Whether a partial packet continues a frame of this stream, rather than starting one. */
function continuesFrame(packet: Buffer | null, { stream }: Track): boolean {
  const START_FLAG_AND_PID = 0x5fff;
  return packet !== null && packet.length >= 3 && (packet.readUInt16BE(1) & START_FLAG_AND_PID) === stream.id;
}

/** Every FLV tag is followed by its size, so a whole file ends with the size of a tag that states the same. */
async function endsInsideFlvTag({ file, format, header }: Scanned): Promise<boolean> {
  if (format !== "flv") return false;
  const TAG_HEADER_BYTES = 11;
  const end = (header.format.size ?? 0) - 4;
  const tagBytes = (await readAt(file, end, 4)).readUInt32BE();
  if (tagBytes < TAG_HEADER_BYTES || tagBytes > end) return true;
  return (await readAt(file, end - tagBytes, 4)).readUIntBE(1, 3) !== tagBytes - TAG_HEADER_BYTES;
}

/** Looks for signs that an open-ended file stops in the middle of something. Returns undefined if there are none. */
export async function findBrokenEnd(workspace: Workspace, scanned: Scanned): Promise<MediaInfo["unfinished"]> {
  const { format, scan } = scanned;
  const broken = scan.tracks.flatMap(({ lastPacket }) => (lastPacket?.corrupt ? lastPacket : []));
  const usableBytes = hasUnsizedFrames(format)
    ? await brokenFrameAt(workspace, scanned)
    : minOf(broken, ({ position }) => position ?? Infinity);
  if (usableBytes && Number.isFinite(usableBytes)) return { usableBytes };
  const isBroken =
    broken.length > 0 ||
    /ended prematurely/.test(scan.log) ||
    (await partialTsPacket(scanned)) !== null ||
    (await endsInsideFlvTag(scanned));
  return isBroken ? {} : undefined;
}
