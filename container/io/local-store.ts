import { randomUUID } from "node:crypto";
import { link, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { LARGE_SOURCE_BYTES } from "../contract/limits.ts";
import { INCOMING_FOLDER, OBJECTS_FOLDER, pathOfKey } from "../contract/protocol/file-store.ts";
import { readRange } from "./disk.ts";
import type { Gateway } from "./gateway.ts";
import type { SourceCopy } from "./source-cache.ts";

// An encoder that `npm start` runs can open the folder in which the objects are kept. Using a large file there takes a
// fraction of the CPU time that sending it through workerd does.

/** A large object's own file, to be read as a whole copy of it would be. Null for any other object. */
export async function storedCopy(storeFolder: string, key: string): Promise<SourceCopy | null> {
  const path = join(storeFolder, OBJECTS_FOLDER, pathOfKey(key));
  const found = await stat(path).catch(() => null);
  if (!found || found.size < LARGE_SOURCE_BYTES) return null;
  return {
    path,
    isWhole: () => true,
    // If the file has been deleted, the read through the gateway says so.
    read: (range, fetch, into) => readRange(path, range, into).then((bytes) => [bytes], fetch),
    [Symbol.dispose]() {},
  };
}

/** Returns a gateway that stores a large file by linking it into `storeFolder`, if both are on one disk. */
export const withLinkedUploads = (gateway: Gateway, storeFolder: string): Gateway => ({
  ...gateway,
  async upload(path, ...target) {
    const name = randomUUID();
    const linked = join(storeFolder, INCOMING_FOLDER, name);
    const isLarge = (await stat(path)).size >= LARGE_SOURCE_BYTES;
    // No file is written again once it has been uploaded, so the object can share its bytes.
    const isLinked = isLarge && (await link(path, linked).catch(() => false)) !== false;
    if (!isLinked) return gateway.upload(path, ...target);
    await gateway.storeLinked(name, ...target).finally(() => rm(linked, { force: true }));
  },
});
