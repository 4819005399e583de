import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { Mutex } from "async-mutex";
import { sumOf } from "../contract/numbers.ts";
import type { ByteRange } from "../contract/range.ts";
import { BLOCK_BYTES } from "./block-cache.ts";
import { hasRoomFor, readRange } from "./disk.ts";

// A probe reads the whole of an upload, and a job on that upload usually follows at once. So the encoder keeps the
// blocks of a large source on its disk for a short while. A version's bytes never change, so a copy is never stale.

/** A copy that no request has used for this long is deleted. */
const IDLE_MS = 60_000;

type Entry = {
  path: string;
  handle: FileHandle;
  sizeBytes: number;
  /** Whether each block is on the disk. */
  stored: Uint8Array;
  users: number;
  expiry?: NodeJS.Timeout;
};

export type SourceCopy = NonNullable<Awaited<ReturnType<SourceCache["open"]>>>;
export type SourceCache = ReturnType<typeof createSourceCache>;

export function createSourceCache(folder: string, idleMs = IDLE_MS) {
  const entries = new Map<string, Entry>();
  const changing = new Mutex();

  async function remove(versionId: string): Promise<void> {
    const entry = entries.get(versionId);
    if (!entry || entry.users > 0) return;
    entries.delete(versionId);
    clearTimeout(entry.expiry);
    await entry.handle.close();
    await rm(entry.path, { force: true });
  }

  const removeSoon = (versionIds: string[]) =>
    changing.runExclusive(() => Promise.all(versionIds.map(remove))).catch(console.error);

  async function create(versionId: string, sizeBytes: number): Promise<Entry | undefined> {
    const fits = () => hasRoomFor(folder, sizeBytes + sumOf(entries.values(), (entry) => entry.sizeBytes));
    for (const oldest of [...entries.keys()]) if (!(await fits())) await remove(oldest);
    if (!(await fits())) return undefined;
    const path = join(folder, `source-${versionId}`);
    const stored = new Uint8Array(Math.ceil(sizeBytes / BLOCK_BYTES));
    const entry = { path, handle: await open(path, "w+"), sizeBytes, stored, users: 0 };
    entries.set(versionId, entry);
    return entry;
  }

  function use(versionId: string, entry: Entry) {
    const { path, handle, stored } = entry;
    entry.users++;
    clearTimeout(entry.expiry);
    return {
      path,
      isWhole: () => !stored.includes(0),
      /** Reads whole blocks from the disk, or else fetches them and keeps them. */
      async read(range: ByteRange, fetch: () => Promise<Buffer[]>, into?: Buffer): Promise<Buffer[]> {
        const { offset, length } = range;
        const blocks = stored.subarray(offset / BLOCK_BYTES, Math.ceil((offset + length) / BLOCK_BYTES));
        if (!blocks.includes(0)) return [await readRange(path, range, into)];
        const buffers = await fetch();
        // A full disk only leaves the copy incomplete.
        const written = await handle.writev(buffers, offset).catch(() => null);
        if (written?.bytesWritten === length) blocks.fill(1);
        return buffers;
      },
      [Symbol.dispose]() {
        if (--entry.users === 0) entry.expiry = setTimeout(removeSoon, idleMs, [versionId]).unref();
      },
    };
  }

  return {
    /** Returns the copy of a version, or null if there is none. With `isWanted`, one is begun if there is room. */
    open: (versionId: string, sizeBytes: number, isWanted: boolean) =>
      changing.runExclusive(async () => {
        const entry = entries.get(versionId) ?? (isWanted ? await create(versionId, sizeBytes) : undefined);
        return entry ? use(versionId, entry) : null;
      }),
    /** Deletes every copy that is not in use. */
    clear: () => removeSoon([...entries.keys()]),
  };
}
