import { KIB } from "../contract/limits.ts";
import { clamp } from "../contract/numbers.ts";
import type { ByteRange } from "../contract/range.ts";

export const BLOCK_BYTES = 64 * KIB;
const CACHED_BLOCKS = 512;
const MIN_BLOCKS_PER_REQUEST = 4;
const MAX_BLOCKS_PER_REQUEST = 64;
/**
 * The read-ahead is this fraction of what a reader has consumed so far. A short read after a seek therefore wastes
 * little, and a long read does not wait for storage.
 */
const READ_AHEAD_RATIO = 1 / 8;
/** A request to storage has about 100 ms of latency, so the read-ahead is split over several parallel requests. */
const REQUESTS_AHEAD = 4;
/** The read-ahead of all readers together. With more, they would evict each other's blocks before reading them. */
const MAX_BLOCKS_AHEAD = CACHED_BLOCKS / 2;
const PRELOADED_BLOCKS = { start: 16, end: 4 };

/** `path` is the file's path on the gateway. `isReadWhole` turns on the full read-ahead from the first byte. */
export type StoredFile = { path: string; sizeBytes: number; isReadWhole?: boolean };

/** Returns the bytes from offset `from` up to offset `to`, without copying them. */
function sliceBuffers(buffers: Buffer[], from: number, to: number): Buffer[] {
  let next = 0;
  return buffers.flatMap((buffer) => {
    const at = next;
    next += buffer.length;
    return next > from && at < to ? [buffer.subarray(Math.max(0, from - at), to - at)] : [];
  });
}

/** Reads stored files by range. Recent blocks are cached, so that the FFmpeg runs of one job share what they fetch. */
export function createBlockCache(fetchRange: (path: string, range: ByteRange) => Promise<Buffer[]>) {
  const blocks = new Map<string, Promise<Buffer[]>>();
  const keyOf = (file: StoredFile, index: number) => `${file.path}/${index}`;
  let [bytesRead, readers] = [0, 0];

  function remember(key: string, block: Promise<Buffer[]>): Promise<Buffer[]> {
    blocks.delete(key);
    blocks.set(key, block);
    for (const oldest of blocks.keys()) {
      if (blocks.size <= CACHED_BLOCKS) break;
      blocks.delete(oldest);
    }
    return block;
  }

  /** Returns block `first`. On a cache miss, one request fetches up to `count` blocks starting there. */
  function load(file: StoredFile, first: number, count: number): Promise<Buffer[]> {
    const cached = blocks.get(keyOf(file, first));
    if (cached) return remember(keyOf(file, first), cached);
    let end = first + 1;
    while (end < first + count && end * BLOCK_BYTES < file.sizeBytes && !blocks.has(keyOf(file, end))) end++;
    const offset = first * BLOCK_BYTES;
    const length = Math.min(end * BLOCK_BYTES, file.sizeBytes) - offset;
    bytesRead += length;
    const fetched = fetchRange(file.path, { offset, length });
    for (let index = first; index < end; index++) {
      const start = (index - first) * BLOCK_BYTES;
      const block = fetched.then((buffers) => sliceBuffers(buffers, start, start + BLOCK_BYTES));
      // A read-ahead block may never be awaited. A reader that does await it still gets the error.
      block.catch(() => {});
      remember(keyOf(file, index), block);
    }
    return load(file, first, count);
  }

  async function* read(file: StoredFile, range: ByteRange): AsyncGenerator<Buffer> {
    if (range.length === 0) return;
    const end = range.offset + range.length;
    const first = Math.floor(range.offset / BLOCK_BYTES);
    const endBlock = Math.ceil(end / BLOCK_BYTES);
    let requested = first;
    readers++;
    try {
      for (let index = first; index < endBlock; index++) {
        const wanted = file.isReadWhole ? Infinity : (index - first) * READ_AHEAD_RATIO;
        const ahead = Math.floor(Math.min(wanted, MAX_BLOCKS_AHEAD / readers));
        const count = clamp(Math.floor(ahead / REQUESTS_AHEAD), MIN_BLOCKS_PER_REQUEST, MAX_BLOCKS_PER_REQUEST);
        const block = load(file, index, count);
        requested = Math.max(requested, index + 1);
        // A request fetches `count` blocks, so it is sent only when all of them are within the read-ahead.
        for (; requested < endBlock && requested + count <= index + 1 + ahead; requested++)
          load(file, requested, count);
        const start = index * BLOCK_BYTES;
        yield* sliceBuffers(await block, range.offset - start, end - start);
      }
    } finally {
      readers--;
    }
  }

  /** Fetches what FFmpeg needs to open an MP4: the start of the file, and the `moov` box at its end. */
  function preload(file: StoredFile): void {
    const blockCount = Math.ceil(file.sizeBytes / BLOCK_BYTES);
    if (blockCount === 0) return;
    load(file, 0, PRELOADED_BLOCKS.start);
    for (let index = Math.max(0, blockCount - PRELOADED_BLOCKS.end); index < blockCount; index++)
      load(file, index, PRELOADED_BLOCKS.end);
  }

  return { read, preload, bytesRead: () => bytesRead };
}
