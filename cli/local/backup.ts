import { hash, randomUUID } from "node:crypto";
import { constants, existsSync } from "node:fs";
import { copyFile, glob, mkdir, readdir, readFile, rename, rm } from "node:fs/promises";
import { dirname, isAbsolute, join, relative, sep } from "node:path";
import { backup as copyDatabase, DatabaseSync } from "node:sqlite";
import { parseEnv } from "node:util";
import pLimit from "p-limit";
import { z } from "zod";
import { INCOMING_FOLDER, OBJECTS_FOLDER, pathOfKey } from "../../container/contract/protocol/file-store.ts";
import { UsageError } from "../project/usage-error.ts";
import { nullIfMissing, replaceDurably, syncName } from "../store/durable.ts";
import { tryLock } from "../store/lock.ts";
import { describeObject, keysUnder, openObjects } from "../store/objects.ts";
import { deletionLockIn, foldersIn } from "../store/store.ts";
import { lockState } from "./state.ts";

// A backup is a state folder. An object is stored before any record names it, never changes, and is deleted only after
// its record. So the objects are copied while the service runs freely. Then deletions are held off, the databases are
// copied, and so are the objects that have come since. The earlier backup's objects are removed last.

const MARKER = "backup.json";
const markerSchema = z.object({ service: z.string(), completedAt: z.string().nullable() });
const COPIES_AT_ONCE = 4;
const LOCK_WAIT_MS = 60_000;

/** These objects only hold work in progress. A restored service finds that work in D1, and starts it again. */
const WORK_IN_PROGRESS = /-(FileChain|EncoderPool|Encoder|UploadSession|Courier|Cleaner|PublishQueue)$/;
const FORGET_OPEN_UPLOADS = `
  delete from upload_parts;
  delete from uploads where completed_at is null;
  delete from sequential_uploads where received is null;`;

const readMarker = (folder: string) =>
  readFile(join(folder, MARKER), "utf8").then((text) => markerSchema.parse(JSON.parse(text)), nullIfMissing);

/** Once a service runs on a backup, the folder is that service's own, and no later backup may replace it. */
export async function takeOverBackup(state: string): Promise<void> {
  if ((await readMarker(state))?.completedAt === null)
    throw new UsageError(`${state} is a backup that was never completed. Run \`kerf backup\` again to complete it.`);
  await rm(join(state, MARKER), { force: true });
}

function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

/** Copies each database to a file beside its place in `to`, and returns those places. */
async function copyDatabases(from: string, to: string): Promise<string[]> {
  const targets: string[] = [];
  for await (const name of glob("{d1,do}/*/*.sqlite", { cwd: from })) {
    if (WORK_IN_PROGRESS.test(dirname(name))) continue;
    const [source, target] = [join(from, name), join(to, name)];
    await mkdir(dirname(target), { recursive: true });
    for (const ending of ["", "-wal", "-shm"]) await rm(`${target}.new${ending}`, { force: true });
    try {
      using database = new DatabaseSync(source, { readOnly: true, timeout: LOCK_WAIT_MS });
      // In one step, the copy is of one moment, however busy the service is.
      await copyDatabase(database, `${target}.new`, { rate: 2 ** 31 - 1 });
    } catch (error) {
      // The file of an empty Durable Object may be removed at any time.
      if (name.startsWith("do") && !existsSync(source)) continue;
      throw error;
    }
    using copy = new DatabaseSync(`${target}.new`);
    if (copy.prepare("select 1 from sqlite_schema where name = 'sequential_uploads'").get())
      copy.exec(FORGET_OPEN_UPLOADS);
    targets.push(target);
  }
  return targets;
}

/** Makes `target` a copy of the state folder, whose service may be running. Both paths are absolute. */
export async function backUp(state: string, target: string, onProgress: (fraction: number) => void) {
  const [from, to] = [foldersIn(state), foldersIn(target)];
  const secrets = await readFile(join(state, "secrets.env"), "utf8").catch(nullIfMissing);
  if (secrets === null) throw new UsageError(`${state} is not a state folder. Name one with --state.`);
  if (existsSync(from.oldBucket) || !existsSync(from.store))
    throw new UsageError(`The files in ${from.oldBucket} have not been moved yet. Start Kerf on ${state} first.`);
  if (isWithin(state, target) || isWithin(target, state))
    throw new UsageError("Choose a folder for the backup that is apart from the state folder.");

  const service = hash("sha256", `backup ${parseEnv(secrets).KERF_ENCRYPTION_SECRET}`).slice(0, 16);
  const earlier = await readMarker(target);
  const present = (await readdir(target).catch(nullIfMissing)) ?? [];
  const isEmpty = present.every((name) => ["lock", "lost+found", `${MARKER}.new`].includes(name));
  if (!isEmpty && earlier?.service !== service)
    throw new UsageError(
      `${target} has other files in it, or a service has run on it. Choose an empty folder, or an earlier backup of this service.`,
    );
  using _lock = await lockState(target);
  const mark = (completedAt: string | null) =>
    replaceDurably(join(target, MARKER), JSON.stringify({ service, completedAt }));
  if (!earlier) await mark(null);

  const objects = await openObjects(to.store, { checkRoom() {} });
  const result = { copied: 0, copiedBytes: 0 };
  async function copyIfNew(key: string): Promise<void> {
    const [facts, copied] = await Promise.all([describeObject(from.store, key, true), objects.head(key)]);
    if (!facts || facts.size === copied?.size) return;
    const [source, copy] = [
      join(from.store, OBJECTS_FOLDER, pathOfKey(key)),
      join(to.store, INCOMING_FOLDER, randomUUID()),
    ];
    try {
      await copyFile(source, copy, constants.COPYFILE_FICLONE);
      await objects.publish(key, copy, { customMetadata: facts.customMetadata, uploaded: new Date(facts.uploadedMs) });
    } catch (error) {
      await rm(copy, { force: true });
      if (existsSync(source)) throw error;
      return;
    }
    result.copied++;
    result.copiedBytes += facts.size;
  }
  const keysIn = async (store: string) => new Set(await keysUnder(join(store, OBJECTS_FOLDER)));

  const [early, limit] = [await keysIn(from.store), pLimit(COPIES_AT_ONCE)];
  let done = 0;
  await limit.map(early, (key) => copyIfNew(key).then(() => onProgress(++done / early.size)));

  let keys: Set<string>;
  let databases: string[];
  {
    using hold = tryLock(deletionLockIn(state), LOCK_WAIT_MS);
    if (!hold) throw new UsageError("Another backup of this service is being taken. Try again when it has ended.");
    databases = await copyDatabases(from.data, to.data);
    keys = await keysIn(from.store);
    await limit.map(keys.difference(await keysIn(to.store)), copyIfNew);
  }
  await replaceDurably(join(target, "secrets.env"), secrets);
  for (const path of databases) {
    await rename(`${path}.new`, path);
    await syncName(target, path);
  }
  await mark(new Date().toISOString());

  const gone = [...(await keysIn(to.store)).difference(keys)];
  await objects.delete(gone);
  return { ...result, objects: keys.size, removed: gone.length };
}
