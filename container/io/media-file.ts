import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import type { ByteRange } from "../contract/range.ts";

/** A file that FFmpeg can open at `url`, and that Node can read with `bytes`. */
export type MediaFile = {
  url: string;
  /** Reads the whole file, or as much of `range` as the file has. */
  bytes(range?: ByteRange): AsyncIterable<Buffer>;
  /** A URL at which the file seems to end after this many bytes. Only a stored file has one. */
  urlOfFirst?(byteCount: number): string;
};

export const localFile = (path: string): MediaFile => ({
  url: path,
  bytes: (range) => createReadStream(path, range && { start: range.offset, end: range.offset + range.length - 1 }),
});

export const readAt = (file: MediaFile, offset: number, length: number) => buffer(file.bytes({ offset, length }));
