import { type FileHandle, open, rename } from "node:fs/promises";
import { dirname } from "node:path";
import { isSystemError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { writeAll } from "../../container/io/disk.ts";

// Writes that survive a power cut once they have returned.

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** For use in `.catch()`: gives null if there is no such file, and rethrows anything else. */
export function nullIfMissing(error: unknown): null {
  if (isSystemError(error, "ENOENT") || isSystemError(error, "ENOTDIR")) return null;
  throw error;
}

/** Makes the names in a folder durable. Some file systems cannot, and a folder that has gone needs nothing. */
export async function syncFolder(path: string): Promise<void> {
  try {
    await using folder = await open(path);
    await folder.sync();
  } catch (error) {
    if (!["EINVAL", "ENOTSUP", "EPERM", "EISDIR", "ENOENT"].some((code) => isSystemError(error, code))) throw error;
  }
}

/** The folders that lie between `root` and the file at `path`, from the innermost outwards. */
export function foldersBetween(root: string, path: string): string[] {
  const parent = dirname(path);
  return parent.length > root.length ? [parent, ...foldersBetween(root, parent)] : [];
}

/** Makes the name of a file durable, with the names of any new folders between it and `root`. */
export async function syncName(root: string, path: string): Promise<void> {
  await Promise.all([root, ...foldersBetween(root, path)].map(syncFolder));
}

/** Gathers small chunks, because each write costs a call to another thread. */
export async function* inBatches(chunks: Chunks): AsyncGenerator<{ buffers: Uint8Array[]; sizeBytes: number }> {
  let batch = { buffers: [] as Uint8Array[], sizeBytes: 0 };
  for await (const chunk of chunks) {
    batch.buffers.push(chunk);
    batch.sizeBytes += chunk.length;
    if (batch.sizeBytes < MIB) continue;
    yield batch;
    batch = { buffers: [], sizeBytes: 0 };
  }
  if (batch.sizeBytes > 0) yield batch;
}

export async function writeBatch(
  file: FileHandle,
  { buffers, sizeBytes }: { buffers: Uint8Array[]; sizeBytes: number },
  position: number,
): Promise<void> {
  const { bytesWritten } = await file.writev(buffers, position);
  // A short write gives no cause. Writing the rest does.
  if (bytesWritten < sizeBytes)
    await writeAll(file, Buffer.concat(buffers).subarray(bytesWritten), position + bytesWritten);
}

export async function writeDurably(path: string, text: string, flag: "w" | "a" = "w"): Promise<void> {
  await using file = await open(path, flag, 0o600);
  await file.writeFile(text);
  await file.datasync();
}

/** Gives a file new content. After a crash it has all of the old content, or all of the new. */
export async function replaceDurably(path: string, text: string): Promise<void> {
  await writeDurably(`${path}.new`, text);
  await rename(`${path}.new`, path);
  await syncFolder(dirname(path));
}
