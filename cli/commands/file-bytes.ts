import { access, constants, open, stat } from "node:fs/promises";
import type { Bytes } from "../client/upload.ts";
import { UsageError } from "../project/usage-error.ts";

/**
 * Opens a file for upload, to be read one part at a time. Node's `openAsBlob` is not used because it reports the size
 * modulo 4 GiB, which would truncate a larger file.
 */
export async function bytesOf(path: string): Promise<Bytes> {
  const found = await stat(path).catch(() => null);
  if (!found?.isFile()) throw new UsageError(found ? `${path} is not a file.` : `There is no file at ${path}.`);
  await access(path, constants.R_OK);
  const { size, mtimeMs } = found;

  async function read(position: number, length: number): Promise<ArrayBuffer> {
    await using file = await open(path);
    const bytes = new Uint8Array(length);
    const { bytesRead } = await file.read(bytes, 0, length, position);
    if (bytesRead !== length || (await file.stat()).mtimeMs !== mtimeMs)
      throw new UsageError(`${path} changed while it was being read.`);
    return bytes.buffer;
  }

  return {
    size,
    slice(start, end) {
      const length = Math.max(0, Math.min(end, size) - start);
      return { size: length, arrayBuffer: () => read(start, length) };
    },
  };
}

/** Reads a small file into memory. */
export async function blobOf(path: string): Promise<Blob> {
  const bytes = await bytesOf(path);
  return new Blob([await bytes.slice(0, bytes.size).arrayBuffer()]);
}
