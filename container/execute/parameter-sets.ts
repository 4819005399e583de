import { type FileHandle, open } from "node:fs/promises";

// A smart cut joins copied and newly encoded H.264, which have different parameter sets (SPS and PPS). FFmpeg writes
// only the first chunk's sets in the joined file's header. The avc1 sample entry allows a player to ignore sets inside
// the stream, and such a player would use the wrong sets. So all the sets are added to the first chunk's header.

/** The boxes from `moov` down to `avcC`, each with the size in bytes of the fields that precede its children. */
const PATH = Object.entries({ moov: 0, trak: 0, mdia: 0, minf: 0, stbl: 0, stsd: 8, avc1: 78, avcC: 0 });
const HEADER_BYTES = 8;
/** Version, profile, compatibility, level and length size. */
const RECORD_HEAD_BYTES = 5;

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

/** Returns the offset of each box of PATH. */
async function locate(file: FileHandle): Promise<number[]> {
  const starts: number[] = [];
  let position = 0;
  for (const [type, fieldBytes] of PATH) {
    for (;;) {
      const header = await readAt(file, position, 16);
      if (header.toString("latin1", 4, 8) === type) break;
      const size = header.readUInt32BE(0) === 1 ? Number(header.readBigUInt64BE(8)) : header.readUInt32BE(0);
      if (size < HEADER_BYTES) throw new Error(`A chunk has no ${type} box`);
      position += size;
    }
    starts.push(position);
    position += HEADER_BYTES + fieldBytes;
  }
  return starts;
}

/** Reads an AVCDecoderConfigurationRecord (ISO/IEC 14496-15). Each set includes its two-byte length prefix. */
async function readRecord(file: FileHandle) {
  const starts = await locate(file);
  const start = starts.at(-1) ?? 0;
  const size = (await readAt(file, start, 4)).readUInt32BE();
  const bytes = await readAt(file, start + HEADER_BYTES, size - HEADER_BYTES);
  let at = RECORD_HEAD_BYTES;
  const readSets = (countMask: number) =>
    Array.from({ length: bytes.readUInt8(at++) & countMask }, () => {
      const set = bytes.subarray(at, at + 2 + bytes.readUInt16BE(at));
      at += set.length;
      return set;
    });
  const [sequenceSets, pictureSets] = [readSets(0x1f), readSets(0xff)];
  return {
    starts,
    start,
    size,
    sequenceSets,
    pictureSets,
    head: bytes.subarray(0, RECORD_HEAD_BYTES),
    tail: bytes.subarray(at),
  };
}

const distinct = (sets: Buffer[]) =>
  sets.filter((set, index) => sets.findIndex((other) => other.equals(set)) === index);

/**
 * Adds the other MP4s' parameter sets to the first MP4. Its `moov` must be last, so that growing it moves no sample.
 */
export async function shareParameterSets([first, ...others]: string[]): Promise<void> {
  if (!first || others.length === 0) return;
  await using file = await open(first, "r+");
  const own = await readRecord(file);
  const records = [own];
  for (const path of others) {
    await using other = await open(path);
    records.push(await readRecord(other));
  }
  const sequenceSets = distinct(records.flatMap((record) => record.sequenceSets));
  const pictureSets = distinct(records.flatMap((record) => record.pictureSets));
  const merged = Buffer.concat([
    own.head,
    Buffer.of(0xe0 | sequenceSets.length),
    ...sequenceSets,
    Buffer.of(pictureSets.length),
    ...pictureSets,
    own.tail,
  ]);

  const [moovStart = 0] = own.starts;
  const moov = await readAt(file, moovStart, (await file.stat()).size - moovStart);
  const growth = merged.length - (own.size - HEADER_BYTES);
  for (const start of own.starts) moov.writeUInt32BE(moov.readUInt32BE(start - moovStart) + growth, start - moovStart);
  const at = own.start - moovStart;
  const grown = Buffer.concat([moov.subarray(0, at + HEADER_BYTES), merged, moov.subarray(at + own.size)]);
  await file.write(grown, 0, grown.length, moovStart);
}
