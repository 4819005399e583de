import type { MediaInfo } from "../contract/media.ts";
import type { ByteRange } from "../contract/range.ts";

// A broadcast may move its tracks to other PIDs, which FFmpeg takes for new streams. So FFmpeg is given the same bytes
// with each packet back on its track's first PID.

export type MovedPids = NonNullable<MediaInfo["movedPids"]>;

const SYNC_BYTE = 0x47;
const HEADER_BYTES = 3;
/** Plain packets, those with a timecode as on Blu-ray, and those with error correction. */
const PACKET_BYTES = [188, 192, 204];
/** A sync byte is real if this many packets in a row have one. */
const CHECKED_PACKETS = 5;
const CHECKED_BYTES = CHECKED_PACKETS * Math.max(...PACKET_BYTES);

/** Packets are found afresh at every position, so that a recording which has lost some bytes is still right after them. */
function startsPacket(bytes: Buffer, at: number): boolean {
  const hasSyncEvery = (step: number) => {
    for (let count = 1; count < CHECKED_PACKETS; count++) if (bytes[at + count * step] !== SYNC_BYTE) return false;
    return true;
  };
  return PACKET_BYTES.some((size) => hasSyncEvery(size) || hasSyncEvery(-size));
}

/** Reads a range with the PIDs restored. `read` gives the file's own bytes, as far as it has them. */
export async function* restoringPids(
  read: (range: ByteRange) => AsyncIterable<Buffer>,
  { offset, length }: ByteRange,
  moved: MovedPids,
): AsyncGenerator<Buffer> {
  const firstPids = new Map(moved);
  const margin = CHECKED_BYTES + HEADER_BYTES;
  let [start, given, held]: [number, number, Buffer] = [Math.max(0, offset - margin), offset, Buffer.alloc(0)];

  /** Restores and returns the bytes up to an offset in the file. */
  function giveUpTo(end: number): Buffer {
    const restored = Buffer.from(held);
    for (
      let at = held.indexOf(SYNC_BYTE);
      at !== -1 && at + HEADER_BYTES <= held.length;
      at = held.indexOf(SYNC_BYTE, at + 1)
    ) {
      const field = held.readUInt16BE(at + 1);
      const first = firstPids.get(field & 0x1fff);
      if (first !== undefined && startsPacket(held, at)) restored.writeUInt16BE((field & 0xe000) | first, at + 1);
    }
    const bytes = restored.subarray(given - start, end - start);
    const keptFrom = Math.max(start, end - margin);
    [held, start, given] = [held.subarray(keptFrom - start), keptFrom, end];
    return bytes;
  }

  for await (const bytes of read({ offset: start, length: offset + length + margin - start })) {
    held = Buffer.concat([held, bytes]);
    const end = Math.min(offset + length, start + held.length - margin);
    if (end > given) yield giveUpTo(end);
  }
  if (given < offset + length) yield giveUpTo(offset + length);
}
