import { existsSync } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { FolderSizes } from "../../container/contract/protocol/file-store.ts";
import type { Disk } from "./disk.ts";
import { nullIfMissing } from "./durable.ts";
import { tryLock } from "./lock.ts";
import { openObjects } from "./objects.ts";
import { openUploads, UPLOADS_FOLDER } from "./uploads.ts";

/** The parts of a state folder. */
export const foldersIn = (state: string) => ({
  /** The objects, in place of R2. */
  store: join(state, "files"),
  /** Miniflare's databases, for D1 and the Durable Objects. */
  data: join(state, "data"),
  /** Miniflare's R2, in which releases 0.1.0 and 0.2.0 kept the objects. */
  oldBucket: join(state, "data", "r2"),
  /** The encoders' scratch files. */
  work: join(state, "work"),
});

/** While a backup holds this lock, no object is deleted. */
export const deletionLockIn = (state: string) => join(state, "deletions.lock");
const DELETION_WAIT_MS = 3000;

async function bytesUnder(path: string): Promise<number> {
  let bytes = 0;
  for (const entry of (await readdir(path, { withFileTypes: true }).catch(nullIfMissing)) ?? []) {
    const inner = join(path, entry.name);
    if (entry.isDirectory()) bytes += await bytesUnder(inner);
    else bytes += ((await stat(inner).catch(nullIfMissing))?.blocks ?? 0) * 512;
  }
  return bytes;
}

export type Store = Awaited<ReturnType<typeof openStore>>;

/** Opens the objects of a state folder. The caller must hold the folder's lock. */
export async function openStore(state: string, disk: Disk) {
  const { store: folder, data, work } = foldersIn(state);
  const objects = await openObjects(folder, disk);

  function isBeingBackedUp(): boolean {
    if (!existsSync(deletionLockIn(state))) return false;
    using lock = tryLock(deletionLockIn(state));
    return !lock;
  }

  return {
    objects,
    uploads: await openUploads(folder, objects, disk),
    disk,

    /** Every deletion has a cleanup in D1, which is tried again later if this fails. */
    async deleteObjects(keys: string[]): Promise<void> {
      for (const deadline = Date.now() + DELETION_WAIT_MS; isBeingBackedUp(); await sleep(100))
        if (Date.now() > deadline) throw new Error("A backup is being taken, so nothing is deleted yet. (10043)");
      await objects.delete(keys);
    },

    sizes: async (): Promise<FolderSizes> => ({
      uploadBytes: await bytesUnder(join(folder, UPLOADS_FOLDER)),
      databaseBytes: await bytesUnder(data),
      scratchBytes: await bytesUnder(work),
    }),
  };
}
