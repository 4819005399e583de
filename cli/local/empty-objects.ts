import { existsSync, renameSync, rmSync, statSync } from "node:fs";
import { glob } from "node:fs/promises";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";

// On Cloudflare a Durable Object whose storage is empty ceases to exist. workerd keeps its SQLite file for ever. An
// object with no file is the same as an empty one, so these files are removed. workerd has a file open for just as long
// as there is a write-ahead log beside it.

/** Far longer than workerd takes from opening a database to making its log. */
const OPENING_MS = 1000;
const ASIDE = ".emptied";

const filesIn = (dataFolder: string, pattern: string) =>
  Array.fromAsync(glob(`do/*/${pattern}`, { cwd: dataFolder }), (name) => join(dataFolder, name));
const objectFilesIn = async (dataFolder: string) =>
  (await filesIn(dataFolder, "*.sqlite")).filter((path) => !path.endsWith("metadata.sqlite"));
const hasLog = (path: string) => existsSync(`${path}-wal`);

/** An object's alarm counts as something stored. So does a database that cannot be read. */
function isEmpty(path: string): boolean {
  try {
    // An immutable database is read without locks, which workerd would not wait for.
    using database = new DatabaseSync(new URL(`${pathToFileURL(path)}?immutable=1`), { readOnly: true });
    const tables = database.prepare("select name from sqlite_schema where type = 'table'").all();
    return tables.every(({ name }) => {
      const rows = name === "_cf_METADATA" ? "_cf_METADATA where key = 1 and value is not null" : `"${name}"`;
      return !database.prepare(`select 1 from ${rows} limit 1`).get();
    });
  } catch {
    return false;
  }
}

/** Folds in the logs that the last workerd left, so that none looks open. No workerd may be running. */
export async function closeObjectFiles(dataFolder: string): Promise<void> {
  for (const path of await filesIn(dataFolder, `*${ASIDE}`)) settle(path.slice(0, -ASIDE.length));
  for (const path of (await objectFilesIn(dataFolder)).filter(hasLog)) {
    try {
      using database = new DatabaseSync(path);
      database.exec("select 1 from sqlite_schema");
    } catch {
      // The log stays, for workerd to read.
    }
  }
}

/** Removes a file that was set aside, unless workerd had begun to open it just before. */
function settle(path: string): void {
  if (hasLog(path) && !existsSync(path)) renameSync(path + ASIDE, path);
  else rmSync(path + ASIDE);
}

/** Returns a function that removes the files of the objects that are empty and not in use. */
export function emptyObjectRemover(dataFolder: string): () => void {
  /** When each file that was found to hold something had last changed. */
  let kept = new Map<string, number>();
  async function removeAll(): Promise<void> {
    const [setAside, nowKept] = [[] as string[], new Map<string, number>()];
    for (const path of await objectFilesIn(dataFolder)) {
      // Other work gets its turn between files, and never between the check of a file and its renaming.
      await setImmediate();
      const changedMs = statSync(path, { throwIfNoEntry: false })?.mtimeMs;
      if (changedMs === undefined || hasLog(path)) continue;
      if (kept.get(path) === changedMs || !isEmpty(path)) nowKept.set(path, changedMs);
      else if (!hasLog(path)) {
        renameSync(path, path + ASIDE);
        setAside.push(path);
      }
    }
    kept = nowKept;
    if (setAside.length > 0) await sleep(OPENING_MS);
    for (const path of setAside) settle(path);
  }
  let running: Promise<void> | undefined;
  return () => {
    running ??= removeAll()
      .catch(console.error)
      .finally(() => (running = undefined));
  };
}
