import type { Bytes } from "./upload.ts";

/** The members of node:fs/promises that are used here, so that the package needs no types for Node. */
type Stats = { size: number; mtimeMs: number; isFile(): boolean };
type FileSystem = {
  stat(path: string | URL): Promise<Stats>;
  open(path: string | URL): Promise<{
    read(into: Uint8Array, offset: number, length: number, position: number): Promise<{ bytesRead: number }>;
    stat(): Promise<Stats>;
    close(): Promise<void>;
  }>;
};
/** An import of node:fs would break the bundlers of browsers and Workers. */
const runtime: { process?: { getBuiltinModule?(name: string): FileSystem | undefined } } = Object(globalThis);

/**
 * Opens a file for upload, to be read one part at a time. Node's `openAsBlob` is not used because it reports the size
 * modulo 4 GiB, which would truncate a larger file.
 */
export async function openPath(path: string | URL, errorOf = (message: string) => new Error(message)): Promise<Bytes> {
  const files = runtime.process?.getBuiltinModule?.("node:fs/promises");
  if (!files)
    throw errorOf(`${path} is not an http URL, and a path needs Node 20.16 or later. Pass a Blob or a stream instead.`);
  const { stat, open } = files;
  const found = await stat(path).catch(() => null);
  if (!found?.isFile()) throw errorOf(found ? `${path} is not a file.` : `There is no file at ${path}.`);
  await (await open(path)).close();
  const { size, mtimeMs } = found;

  async function read(position: number, length: number): Promise<ArrayBuffer> {
    const [file, bytes] = [await open(path), new Uint8Array(length)];
    try {
      const { bytesRead } = await file.read(bytes, 0, length, position);
      if (bytesRead === length && (await file.stat()).mtimeMs === mtimeMs) return bytes.buffer;
      throw errorOf(`${path} changed while it was being read.`);
    } finally {
      await file.close();
    }
  }

  return {
    size,
    slice(start, end) {
      const length = Math.max(0, Math.min(end, size) - start);
      return { size: length, arrayBuffer: () => read(start, length) };
    },
  };
}
