import { randomBytes } from "node:crypto";
import { statfsSync, statSync, truncateSync } from "node:fs";
import { appendFile } from "node:fs/promises";
import { join } from "node:path";
import type { DiskFacts } from "../../container/contract/protocol/file-store.ts";

// Deleting a file writes to the database, so a disk with no space at all could never be cleared. Kerf's own files stop
// at a reserve. Other programs do not, so Kerf also holds some space in a file, which it gives up a piece at a time.

const BALLAST_SHARE = 1 / 8;
const PIECES = 8;
const TEND_MS = 500;

export type Disk = ReturnType<typeof openDisk>;

function openBallast(state: string, reserveBytes: number) {
  const ballast = join(state, "reserve");
  const pieceBytes = Math.ceil((reserveBytes * BALLAST_SHARE) / PIECES);
  const heldPieces = () => Math.ceil((statSync(ballast, { throwIfNoEntry: false })?.size ?? 0) / pieceBytes);

  function facts(): DiskFacts {
    const { blocks, bavail, bsize } = statfsSync(state);
    return { totalBytes: blocks * bsize, freeBytes: bavail * bsize, reserveBytes };
  }

  /** Gives up pieces until `wantedPieces` are free, or only `keptPieces` are left. */
  function release(wantedPieces: number, keptPieces: number): void {
    const held = heldPieces();
    const lacking = Math.round(wantedPieces - facts().freeBytes / pieceBytes);
    if (lacking > 0 && held > keptPieces) truncateSync(ballast, Math.max(keptPieces, held - lacking) * pieceBytes);
  }

  return { ballast, pieceBytes, heldPieces, facts, release };
}

/** Starting writes bundles and opens databases, which must work on a disk that has no space left. */
export const makeRoomToStart = (state: string, reserveBytes: number) =>
  openBallast(state, reserveBytes).release(PIECES / 2, 0);

export function openDisk(state: string, reserveBytes: number) {
  const { ballast, pieceBytes, heldPieces, facts, release } = openBallast(state, reserveBytes);
  let tending: Promise<void> | undefined;
  async function tend(): Promise<void> {
    // Half is kept for deletions, in case another program takes whatever is given up.
    release(1, PIECES / 2);
    // The bytes are random, so that a file system cannot compress them away.
    while (heldPieces() < PIECES && facts().freeBytes > reserveBytes / 2)
      await appendFile(ballast, randomBytes(pieceBytes));
  }
  function tendOnce(): void {
    tending ??= tend()
      .catch(() => {})
      .finally(() => (tending = undefined));
  }

  tendOnce();
  const timer = setInterval(tendOnce, TEND_MS).unref();

  return {
    facts,
    /** Throws ENOSPC if these bytes would cut into the reserve. */
    checkRoom(sizeBytes: number): void {
      if (facts().freeBytes - sizeBytes >= reserveBytes) return;
      release(1, PIECES / 2);
      throw Object.assign(new Error("Only the disk's reserve is left"), { code: "ENOSPC" });
    },
    makeRoomToDelete: () => release(1, 0),
    async [Symbol.asyncDispose](): Promise<void> {
      clearInterval(timer);
      await tending;
    },
  };
}
