import { openPath } from "../client/open-path.ts";
import { UsageError } from "../project/usage-error.ts";

export const bytesOf = (path: string) => openPath(path, (message) => new UsageError(message));

/** Reads a small file into memory. */
export async function blobOf(path: string): Promise<Blob> {
  const bytes = await bytesOf(path);
  return new Blob([await bytes.slice(0, bytes.size).arrayBuffer()]);
}
