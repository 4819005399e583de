import { hash, randomUUID } from "node:crypto";
import { constants, existsSync, mkdirSync, renameSync, rmdirSync, rmSync, type Stats } from "node:fs";
import { link, mkdir, open, readdir, readFile, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import pLimit from "p-limit";
import {
  INCOMING_FOLDER,
  type Metadata,
  OBJECTS_FOLDER,
  type ObjectFacts,
  pathOfKey,
  segmentOfName,
} from "../../container/contract/protocol/file-store.ts";
import type { Disk } from "./disk.ts";
import {
  type Chunks,
  foldersBetween,
  inBatches,
  nullIfMissing,
  syncName,
  writeBatch,
  writeDurably,
} from "./durable.ts";

// Each object is one file, and the folder is the only record of what exists. A file is written and flushed under
// another name, and then renamed. Changes to names are synchronous, so no other call can come between their steps.

/** Has a small JSON file, at the same path, for each object that has custom metadata. */
const METADATA_FOLDER = "metadata";
const PAGE_SIZE = 1000;
const FILES_AT_ONCE = 8;

export type PutOptions = { customMetadata?: Metadata | undefined; onlyIfNew?: boolean; uploaded?: Date };
export type ListOptions = { prefix?: string; cursor?: string; limit?: number; withMetadata?: boolean };
export type Objects = Awaited<ReturnType<typeof openObjects>>;

/** The keys of the files in `root` that start with `prefix`, in no order. */
export async function keysUnder(root: string, prefix = ""): Promise<string[]> {
  const keys: string[] = [];
  async function visit(parent: string): Promise<void> {
    const folder = parent ? join(root, pathOfKey(parent.slice(0, -1))) : root;
    for (const entry of (await readdir(folder, { withFileTypes: true }).catch(nullIfMissing)) ?? []) {
      const segment = segmentOfName(entry.name);
      if (segment === null || !(parent + segment).startsWith(prefix)) continue;
      if (entry.isDirectory()) await visit(`${parent}${segment}/`);
      else keys.push(parent + segment);
    }
  }
  await visit(prefix.slice(0, prefix.lastIndexOf("/") + 1));
  return keys;
}

/** Removes a file, and the folders that are then empty. */
function removeFile(root: string, path: string): void {
  rmSync(path, { force: true });
  try {
    for (const folder of foldersBetween(root, path)) rmdirSync(folder);
  } catch {
    // The folder has other files, or never existed.
  }
}

function moveInto(from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  renameSync(from, to);
}

function factsOf(key: string, { size, mtimeMs }: Stats): ObjectFacts {
  return { key, size, uploadedMs: Math.floor(mtimeMs), etag: hash("sha1", `${key} ${size} ${mtimeMs}`).slice(0, 32) };
}

export async function describeObject(folder: string, key: string, withMetadata: boolean): Promise<ObjectFacts | null> {
  const found = await stat(join(folder, OBJECTS_FOLDER, pathOfKey(key))).catch(nullIfMissing);
  if (!found?.isFile()) return null;
  const text =
    withMetadata && (await readFile(join(folder, METADATA_FOLDER, pathOfKey(key)), "utf8").catch(nullIfMissing));
  return { ...factsOf(key, found), ...(text && { customMetadata: JSON.parse(text) }) };
}

export async function openObjects(folder: string, disk: Pick<Disk, "checkRoom">) {
  const [root, metadataRoot] = [join(folder, OBJECTS_FOLDER), join(folder, METADATA_FOLDER)];
  const incoming = join(folder, INCOMING_FOLDER);
  await rm(incoming, { recursive: true, force: true });
  for (const path of [root, metadataRoot, incoming]) await mkdir(path, { recursive: true });
  await syncName(dirname(folder), root);
  const fileOf = (key: string) => join(root, pathOfKey(key));
  const metadataFileOf = (key: string) => join(metadataRoot, pathOfKey(key));

  function temporary() {
    const path = join(incoming, randomUUID());
    return { path, [Symbol.asyncDispose]: () => rm(path, { force: true }) };
  }

  const head = (key: string, withMetadata = false) => describeObject(folder, key, withMetadata);

  /** Makes the file at `path` the object. Returns null, and leaves the file, if `onlyIfNew` and the object exists. */
  async function publish(key: string, path: string, options: PutOptions): Promise<ObjectFacts | null> {
    const { customMetadata, onlyIfNew, uploaded = new Date() } = options;
    await using metadata = temporary();
    await using file = await open(path, constants.O_RDWR | constants.O_NOFOLLOW);
    await file.utimes(uploaded, uploaded);
    await Promise.all([file.sync(), customMetadata && writeDurably(metadata.path, JSON.stringify(customMetadata))]);
    const facts = factsOf(key, await file.stat());

    const isKept = onlyIfNew && existsSync(fileOf(key));
    if (!isKept) {
      if (customMetadata) moveInto(metadata.path, metadataFileOf(key));
      else if (existsSync(metadataFileOf(key))) removeFile(metadataRoot, metadataFileOf(key));
      moveInto(path, fileOf(key));
    }
    // The object that is kept may be one whose own write has not got this far.
    await Promise.all([syncName(root, fileOf(key)), customMetadata && syncName(metadataRoot, metadataFileOf(key))]);
    return isKept ? null : facts;
  }

  async function remove(key: string): Promise<void> {
    // Freeing a large file takes long. While the file is open, that is left to the close, which blocks nothing.
    await using file = await open(fileOf(key)).catch(nullIfMissing);
    if (!(await file?.stat())?.isFile()) return;
    removeFile(root, fileOf(key));
    removeFile(metadataRoot, metadataFileOf(key));
  }

  return {
    head,
    publish,

    /** The caller must close the file. It stays readable if the object is deleted meanwhile. */
    async open(key: string) {
      const file = await open(fileOf(key)).catch(nullIfMissing);
      const found = await file?.stat();
      if (file && found?.isFile()) return { file, facts: factsOf(key, found) };
      await file?.close();
      return null;
    },

    /** Stores nothing unless `chunks` has exactly `sizeBytes`. */
    async put(key: string, sizeBytes: number, chunks: Chunks, options: PutOptions = {}) {
      disk.checkRoom(sizeBytes);
      await using written = temporary();
      await using file = await open(written.path, "wx");
      let position = 0;
      for await (const batch of inBatches(chunks)) {
        disk.checkRoom(batch.sizeBytes);
        await writeBatch(file, batch, position);
        position += batch.sizeBytes;
      }
      if (position !== sizeBytes) throw new Error(`${key} should have ${sizeBytes} bytes, and has ${position}`);
      return await publish(key, written.path, options);
    },

    /** Stores the file that an encoder has linked into the incoming folder. That link stays, so this can be repeated. */
    async adopt(key: string, name: string, options: PutOptions) {
      disk.checkRoom(0);
      await using linked = temporary();
      await link(join(incoming, pathOfKey(name)), linked.path);
      return await publish(key, linked.path, options);
    },

    async delete(keys: string[]): Promise<void> {
      await pLimit(FILES_AT_ONCE).map(keys, remove);
    },

    async list({ prefix, cursor, limit = PAGE_SIZE, withMetadata }: ListOptions) {
      const keys = (await keysUnder(root, prefix)).filter((key) => cursor === undefined || key > cursor).sort();
      const page = keys.slice(0, limit);
      const objects = await pLimit(FILES_AT_ONCE).map(page, (key) => head(key, withMetadata));
      return {
        objects: objects.filter((facts) => facts !== null),
        cursor: keys.length > limit ? page.at(-1) : undefined,
      };
    },
  };
}
