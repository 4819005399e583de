import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { MIB } from "../contract/limits.ts";
import type { ByteRange } from "../contract/range.ts";
import type { MovedPids } from "./restore-pids.ts";

/** With `usableBytes` the file ends there. With `movedPids` the tracks of a transport stream stay on their first PIDs. */
export type Repairs = { usableBytes?: number | undefined; movedPids?: MovedPids | undefined };

/** A file that FFmpeg can open at `url`, and that Node can read with `bytes`. */
export type MediaFile = {
  url: string;
  /** Reads as much of `range` as the file has, or else the whole file. A whole read may reuse a buffer that it gave. */
  bytes(range?: ByteRange): AsyncIterable<Buffer>;
  /** A URL at which the file seems to be repaired in this way. Only a stored file has one. */
  urlWith?(repairs: Repairs): string;
  /** A copy on the encoder's disk, which fills up as the file is read. */
  copy?: { path: string; isWhole(): boolean } | undefined;
};

async function* readWhole(path: string): AsyncGenerator<Buffer> {
  await using file = await open(path);
  const into = Buffer.allocUnsafe(MIB);
  for (let read = await file.read(into); read.bytesRead > 0; read = await file.read(into))
    yield into.subarray(0, read.bytesRead);
}

export const localFile = (path: string): MediaFile => ({
  url: path,
  bytes: (range) =>
    range ? createReadStream(path, { start: range.offset, end: range.offset + range.length - 1 }) : readWhole(path),
});

export const readAt = (file: MediaFile, offset: number, length: number) => buffer(file.bytes({ offset, length }));
