import { MIB } from "../contract/limits.ts";
import type { ByteRange } from "../contract/range.ts";
import { createBlockCache, type StoredFile } from "./block-cache.ts";
import type { Gateway } from "./gateway.ts";
import type { SourceCopy } from "./source-cache.ts";

/** A file that is copied to the disk is fetched in requests of this size, with this many in flight. */
const REQUEST_BYTES = 4 * MIB;
const REQUESTS_AT_ONCE = 6;

export type StoredFiles = ReturnType<typeof openStoredFiles>;

/**
 * Reads the files of one request, from the block cache, from a copy on the disk, or else through the gateway. `copies`
 * are keyed by the file's path on the gateway. `onFailure` is told of any read that fails.
 */
export function openStoredFiles(
  gateway: Gateway,
  copies: Map<string, SourceCopy>,
  onFailure: (error: unknown) => void,
) {
  let uncachedBytes = 0;

  function readRange(path: string, range: ByteRange, into?: Buffer): Promise<Buffer[]> {
    const fetch = () => gateway.read(path, range, into);
    return (copies.get(path)?.read(range, fetch, into) ?? fetch()).catch((error: unknown) => {
      onFailure(error);
      throw error;
    });
  }
  const cache = createBlockCache(readRange);

  /** Reuses a few buffers. Passing gigabytes through the block cache would keep the garbage collector busy. */
  async function* readPastCache({ path, sizeBytes }: StoredFile): AsyncGenerator<Buffer> {
    let requested = 0;
    function request(into: Buffer) {
      const range = { offset: requested, length: Math.min(REQUEST_BYTES, sizeBytes - requested) };
      if (range.length === 0) return [];
      requested += range.length;
      uncachedBytes += range.length;
      const reading = readRange(path, range, into);
      // The error is thrown when this read's turn comes.
      reading.catch(() => {});
      return [{ into, reading }];
    }
    const queue = Array.from({ length: REQUESTS_AT_ONCE }, () => Buffer.allocUnsafe(REQUEST_BYTES)).flatMap(request);
    for (let next = queue.shift(); next; next = queue.shift()) {
      yield* await next.reading;
      queue.push(...request(next.into));
    }
  }

  return {
    read: cache.read,
    preload: cache.preload,
    copyOf: ({ path }: StoredFile) => copies.get(path),
    /** Without a copy, the read goes through the block cache, where ffprobe finds the same blocks. */
    readWhole: (file: StoredFile) =>
      copies.has(file.path)
        ? readPastCache(file)
        : cache.read({ ...file, isReadWhole: true }, { offset: 0, length: file.sizeBytes }),
    /** Notes that FFmpeg has read a file's copy by itself. */
    countAsRead({ sizeBytes }: StoredFile): void {
      uncachedBytes += sizeBytes;
    },
    bytesRead: () => cache.bytesRead() + uncachedBytes,
  };
}
