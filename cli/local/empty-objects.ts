import { existsSync, renameSync, rmSync } from "node:fs";
import { glob } from "node:fs/promises";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { setImmediate } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { filesOpenInWorkerd } from "./workerd.ts";

// On Cloudflare a Durable Object whose storage is empty ceases to exist. workerd keeps its SQLite file for ever. An
// object with no file is the same as an empty one, so such a file is removed once workerd has closed it.

const ASIDE = ".emptied";
/** This many files are dealt with at a time, while the launcher does nothing else. */
const BATCH_SIZE = 50;

const filesIn = (dataFolder: string, pattern: string) =>
  Array.fromAsync(glob(`do/*/${pattern}`, { cwd: dataFolder }), (name) => join(dataFolder, name));
const objectFilesIn = async (dataFolder: string) =>
  (await filesIn(dataFolder, "*.sqlite")).filter((path) => !path.endsWith("metadata.sqlite"));
const hasLog = (path: string) => existsSync(`${path}-wal`);

/** An alarm counts as something stored. So do a write-ahead log, and a database that cannot be read. */
function isEmpty(path: string): boolean {
  try {
    // An immutable database is read without locks, which workerd would not wait for.
    using database = new DatabaseSync(new URL(`${pathToFileURL(path)}?immutable=1`), { readOnly: true });
    const tables = database.prepare("select name from sqlite_schema where type = 'table'").all();
    const hasRows = tables.some(({ name }) => {
      const rows = name === "_cf_METADATA" ? "_cf_METADATA where key = 1 and value is not null" : `"${name}"`;
      return database.prepare(`select 1 from ${rows} limit 1`).get();
    });
    return !hasRows && !hasLog(path);
  } catch {
    return false;
  }
}

function foldInLog(path: string): void {
  try {
    using database = new DatabaseSync(path);
    database.exec("select 1 from sqlite_schema");
  } catch {
    // The log stays, for workerd to read.
  }
}

/** Removes the files of all the empty objects. No workerd may be running. */
export async function removeEmptyObjects(dataFolder: string): Promise<void> {
  for (const aside of await filesIn(dataFolder, `*${ASIDE}`)) {
    const path = aside.slice(0, -ASIDE.length);
    if (existsSync(path)) rmSync(aside);
    else renameSync(aside, path);
  }
  for (const path of await objectFilesIn(dataFolder)) {
    if (hasLog(path)) foldInLog(path);
    if (isEmpty(path)) rmSync(path);
  }
}

/** Removes the files of the empty objects that a running workerd has closed, on a system that says which those are. */
export async function removeIdleObjects(dataFolder: string): Promise<void> {
  const paths = await objectFilesIn(dataFolder);
  for (; paths.length > 0; await setImmediate()) {
    const isOpen = filesOpenInWorkerd();
    if (!isOpen) return;
    const empty = paths.splice(0, BATCH_SIZE).filter((path) => !isOpen(path) && isEmpty(path));
    // From now on, an object that is called gets a new file. One that was called a moment ago has this one open.
    for (const path of empty) renameSync(path, path + ASIDE);
    const wasOpened = empty.length > 0 ? filesOpenInWorkerd() : null;
    for (const path of empty) {
      if (!wasOpened || wasOpened(path + ASIDE)) renameSync(path + ASIDE, path);
      else rmSync(path + ASIDE);
    }
  }
}
