import { KIB } from "../contract/limits.ts";
import { clamp } from "../contract/numbers.ts";
import type { ByteRange } from "../contract/range.ts";

const BLOCK_BYTES = 64 * KIB;
const CACHED_BLOCKS = 512;
const MIN_BLOCKS_PER_REQUEST = 4;
const MAX_BLOCKS_PER_REQUEST = 64;
/** A reader is read ahead of by this share of what it has taken, so a seek wastes little and a long read never waits. */
const READ_AHEAD_SHARE = 1 / 8;
/** Each request to storage takes a tenth of a second to begin, so the read-ahead is fetched by several at once. */
const REQUESTS_AHEAD = 4;
/** For all the readers together. With more, they would push each other's blocks out before those were read. */
const MAX_BLOCKS_AHEAD = CACHED_BLOCKS / 2;
const PRELOADED_BLOCKS = { start: 16, end: 4 };

/** `path` is where the gateway has it. A file that will be read whole is read ahead of in full from its first byte. */
export type StoredFile = { path: string; sizeBytes: number; isReadWhole?: boolean };
export type BlockCache = ReturnType<typeof createBlockCache>;

/** The parts of `buffers` from one offset to another. Nothing is copied. */
function between(buffers: Buffer[], from: number, to: number): Buffer[] {
  let next = 0;
  return buffers.flatMap((buffer) => {
    const at = next;
    next += buffer.length;
    return next > from && at < to ? [buffer.subarray(Math.max(0, from - at), to - at)] : [];
  });
}

/** Reads stored files by range, keeping recent blocks so that the runs of one job share what they fetch. */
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

  /** Gives block `first`. If it has to be fetched, the same request brings up to `count` blocks. */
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
      const block = fetched.then((buffers) => between(buffers, start, start + BLOCK_BYTES));
      // A block fetched ahead may never be awaited. Whoever does need it still gets the error.
      block.catch(() => {});
      remember(keyOf(file, index), block);
    }
    return load(file, first, count);
  }

  async function* read(file: StoredFile, range: ByteRange): AsyncGenerator<Buffer> {
    const end = range.offset + range.length;
    const first = Math.floor(range.offset / BLOCK_BYTES);
    const endBlock = Math.ceil(end / BLOCK_BYTES);
    let requested = first;
    readers++;
    try {
      for (let index = first; index < endBlock; index++) {
        const wanted = file.isReadWhole ? Infinity : (index - first) * READ_AHEAD_SHARE;
        const ahead = Math.floor(Math.min(wanted, MAX_BLOCKS_AHEAD / readers));
        const count = clamp(Math.floor(ahead / REQUESTS_AHEAD), MIN_BLOCKS_PER_REQUEST, MAX_BLOCKS_PER_REQUEST);
        const block = load(file, index, count);
        requested = Math.max(requested, index + 1);
        // A request brings `count` blocks, so it is sent only when they all lie within the read-ahead.
        for (; requested < endBlock && requested + count <= index + 1 + ahead; requested++)
          load(file, requested, count);
        const start = index * BLOCK_BYTES;
        yield* between(await block, range.offset - start, end - start);
      }
    } finally {
      readers--;
    }
  }

  /** Fetches what FFmpeg needs to open an MP4: its start, and its index at the end. */
  function preload(file: StoredFile): void {
    const blockCount = Math.ceil(file.sizeBytes / BLOCK_BYTES);
    if (blockCount === 0) return;
    load(file, 0, PRELOADED_BLOCKS.start);
    for (let index = Math.max(0, blockCount - PRELOADED_BLOCKS.end); index < blockCount; index++)
      load(file, index, PRELOADED_BLOCKS.end);
  }

  return { read, preload, bytesRead: () => bytesRead };
}
