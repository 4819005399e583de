import { DatabaseSync } from "node:sqlite";

const SQLITE_BUSY = 5;

/**
 * Takes the lock on the file at `path`, or returns null if another process still holds it after `waitMs`. The lock is a
 * SQLite transaction, which the operating system releases when the process dies. A pid file would outlive a crash.
 */
export function tryLock(path: string, waitMs = 0): Disposable | null {
  const lock = new DatabaseSync(path, { timeout: waitMs });
  try {
    // Without a journal, the lock needs no space on the disk.
    lock.exec("pragma journal_mode = memory; begin exclusive");
    return lock;
  } catch (error) {
    lock.close();
    if (Object(error).errcode === SQLITE_BUSY) return null;
    throw error;
  }
}
