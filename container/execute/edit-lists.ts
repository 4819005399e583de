import { open } from "node:fs/promises";
import { localFile, type MediaFile, readAt } from "../io/media-file.ts";
import type { Write } from "../io/output-server.ts";
import type { EditEnds } from "../plan/command/ffmpeg-plan.ts";
import { type Box, findBox, tracksOf } from "../probe/mp4-boxes.ts";

// FFmpeg's muxer writes edit lists that run to each track's last sample. Shortening them moves no byte of the file.

/** A length in a box, which has 32 bits in version 0 of that box and 64 in version 1. */
type Length = { position: number; isWide: boolean; ticks: number };

/** The offsets of a box's lengths in its body, for each version. */
const OFFSETS = {
  mvhd: (isWide: boolean) => [isWide ? 24 : 16],
  tkhd: (isWide: boolean) => [isWide ? 28 : 20],
  elst: (isWide: boolean, body: Buffer) =>
    Array.from({ length: body.readUInt32BE(4) }, (_, entry) => 8 + entry * (isWide ? 20 : 12)),
};

async function lengthsIn(file: MediaFile, box: Box | null, type: keyof typeof OFFSETS): Promise<Length[]> {
  if (!box) return [];
  const body = await readAt(file, box.body, box.end - box.body);
  const isWide = body[0] === 1;
  return OFFSETS[type](isWide, body).map((offset) => ({
    position: box.body + offset,
    isWide,
    ticks: isWide ? Number(body.readBigUInt64BE(offset)) : body.readUInt32BE(offset),
  }));
}

/** Shortens lengths that follow one another, so that they add up to no more than `ticks`. */
async function shorten(lengths: Length[], ticks: number, write: Write): Promise<void> {
  let left = ticks;
  for (const length of lengths) {
    const kept = Math.min(length.ticks, left);
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64BE(BigInt(kept));
    await write(length.position, bytes.subarray(length.isWide ? 0 : 4));
    left -= kept;
  }
}

/** Ends the edit lists of the MP4 whose index is in the file at `path`. A video track is the first. */
export async function endEditLists(path: string, { movieTicks, videoTicks }: EditEnds, write: Write): Promise<void> {
  const file = localFile(path);
  await shorten(await lengthsIn(file, await findBox(file, ["moov", "mvhd"]), "mvhd"), movieTicks, write);
  for (const [index, trak] of (await Array.fromAsync(tracksOf(file))).entries()) {
    const ticks = index === 0 ? (videoTicks ?? movieTicks) : movieTicks;
    await shorten(await lengthsIn(file, await findBox(file, ["tkhd"], trak), "tkhd"), ticks, write);
    await shorten(await lengthsIn(file, await findBox(file, ["edts", "elst"], trak), "elst"), ticks, write);
  }
}

export async function endEditListsOnDisk(path: string, ends: EditEnds): Promise<void> {
  await using file = await open(path, "r+");
  await endEditLists(path, ends, async (position, bytes) => void (await file.write(bytes, 0, bytes.length, position)));
}
