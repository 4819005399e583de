import { open } from "node:fs/promises";
import { isSystemError } from "../contract/errors.ts";
import { MIB } from "../contract/limits.ts";

// FFmpeg hands its packets over as FLV (Adobe's Video File Format Specification 10.1, annex E). It is the simplest
// format that is written one packet at a time, and it holds H.264 and AAC in the form that MP4 does.

/** `shownAtMs` is rounded, and good only for putting frames in order. */
export type FlvPacket = { data: Buffer; isKeyframe: boolean; shownAtMs: number };

const FILE_HEADER_BYTES = 13;
const TAG = { headerBytes: 11, trailerBytes: 4, audio: 8, video: 9 };
/** The other kinds of tag hold the decoder's configuration, or mark the end. */
const CODED_PACKET = 1;
const KEYFRAME = 1;
const READ_BYTES = MIB;

function packetOf(tag: Buffer): FlvPacket | null {
  const body = tag.subarray(TAG.headerBytes, -TAG.trailerBytes);
  const decodedAtMs = tag.readUIntBE(4, 3) + tag.readUInt8(7) * 2 ** 24;
  if (body[1] !== CODED_PACKET) return null;
  if (tag[0] === TAG.audio) return { data: body.subarray(2), isKeyframe: true, shownAtMs: decodedAtMs };
  if (tag[0] !== TAG.video) return null;
  const isKeyframe = body.readUInt8(0) >> 4 === KEYFRAME;
  return { data: body.subarray(5), isKeyframe, shownAtMs: decodedAtMs + body.readIntBE(2, 3) };
}

/** Returns no bytes if FFmpeg has not created the file yet. */
async function readFrom(path: string, offset: number): Promise<Buffer> {
  try {
    await using file = await open(path);
    const length = Math.max(0, Math.min(READ_BYTES, (await file.stat()).size - offset));
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
    return buffer.subarray(0, bytesRead);
  } catch (error) {
    if (isSystemError(error, "ENOENT")) return Buffer.alloc(0);
    throw error;
  }
}

/** Reads the packets of a file that is being written. `mayGrow` waits a little, and says whether to go on reading. */
export async function* readFlv(path: string, mayGrow: () => Promise<boolean>): AsyncGenerator<FlvPacket> {
  let unread = Buffer.alloc(0);
  let offset = FILE_HEADER_BYTES;
  for (let isGrowing = true; ; ) {
    const more = await readFrom(path, offset);
    if (more.length === 0 && !isGrowing) return;
    if (more.length === 0) isGrowing = await mayGrow();
    offset += more.length;
    unread = Buffer.concat([unread, more]);
    while (unread.length >= TAG.headerBytes) {
      const tagBytes = TAG.headerBytes + unread.readUIntBE(1, 3) + TAG.trailerBytes;
      if (unread.length < tagBytes) break;
      const packet = packetOf(unread.subarray(0, tagBytes));
      unread = unread.subarray(tagBytes);
      if (packet) yield packet;
    }
  }
}
