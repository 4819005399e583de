import { type FileHandle, open, statfs } from "node:fs/promises";
import type { ByteRange } from "../contract/range.ts";
import { Interrupted } from "../ffmpeg/process.ts";

/** A copy that only saves time may take this share of the free space. The rest is left for files that a job needs. */
const SHARE_FOR_COPIES = 1 / 4;

export async function hasRoomFor(folder: string, copyBytes: number): Promise<boolean> {
  const { bavail, bsize } = await statfs(folder);
  return copyBytes <= bavail * bsize * SHARE_FOR_COPIES;
}

export async function readRange(
  path: string,
  { offset, length }: ByteRange,
  into: Buffer = Buffer.allocUnsafe(length),
): Promise<Buffer> {
  await using file = await open(path);
  const { bytesRead } = await file.read(into, 0, length, offset);
  if (bytesRead !== length) throw new Interrupted("the encoder's disk returned fewer bytes than requested");
  return into.subarray(0, length);
}

export async function writeAll(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let written = 0; written < bytes.length; )
    written += (await file.write(bytes, written, bytes.length - written, position + written)).bytesWritten;
}
