import { hash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { mkdir, readdir, rename, rm, utimes } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import pLimit from "p-limit";
import { sumOf } from "../../container/contract/numbers.ts";
import { isFolderType, MASTER_PLAYLIST, objectName } from "../../container/contract/protocol/protocol.ts";
import type { Output } from "../client/types.ts";
import type { Session } from "./session.ts";

const PARALLEL_DOWNLOADS = 4;

async function fetchTo(
  { kerf, signal }: Session,
  url: string,
  path: string,
  onBytes: (count: number) => void,
): Promise<void> {
  const bytes = await kerf.download({ download_url: url }, { signal });
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const buffer of bytes) {
      onBytes(buffer.length);
      yield buffer;
    }
  }
  await pipeline(counted, createWriteStream(path), { signal });
}

/** Returns the file names in a playlist or a storyboard's WebVTT, except any that could lead outside the folder. */
const namesIn = (list: string) =>
  [...list.matchAll(/URI="([^"]+)"|^([^#\s]+\.\w+)(?:#.*)?$/gm)]
    .map(([, quoted, bare]) => quoted ?? bare ?? "")
    .filter((name) => objectName.safeParse(name).success);

/**
 * Lists the files of a package or storyboard. Following the HLS playlists is enough: every package has them, and its
 * DASH manifest lists the same segments.
 */
async function listFolder({ kerf, signal }: Session, entries: Output[]): Promise<Set<string>> {
  const [first] = entries;
  const names = new Set(entries.map(({ download_url }) => objectName.parse(basename(new URL(download_url).pathname))));
  if (first?.type !== "storyboard") names.add(MASTER_PLAYLIST);
  for (const name of names) {
    if (!/\.(m3u8|vtt)$/.test(name) || (name.endsWith(".vtt") && first?.type !== "storyboard")) continue;
    const list = await kerf.download({ download_url: new URL(name, first?.download_url).href }, { signal });
    for (const other of namesIn(await text(list))) names.add(other);
  }
  return names;
}

async function fetchFolder(
  session: Session,
  outputs: Result["outputs"],
  folder: string,
  onBytes: (count: number) => void,
): Promise<void> {
  await pLimit(PARALLEL_DOWNLOADS).map(await listFolder(session, outputs), (name) =>
    fetchTo(session, new URL(name, outputs[0].download_url).href, join(folder, name), onBytes),
  );
}

/** The temporary name is deterministic, so that a later run overwrites what a killed run left behind. */
const temporaryPathOf = (path: string) =>
  join(dirname(path), `.kerf-part-${hash("sha1", basename(path)).slice(0, 12)}`);

/** What is saved at one path: a file, or a folder with an output for each of its manifests. */
export type Result = { outputs: [Output, ...Output[]]; path: string };

export const isFolder = ({ type }: Output) => isFolderType(type);

/**
 * Downloads results under temporary names, and returns a function that moves them into place, with the
 * `times` if it is given some. A file that has its final
 * name is therefore always complete.
 */
export async function fetchResults(session: Session, results: Result[], onProgress: (fraction: number) => void) {
  const totalBytes = sumOf(results, ({ outputs }) => outputs[0].file_size);
  let bytes = 0;
  const onBytes = (count: number) => {
    bytes += count;
    onProgress(bytes / totalBytes);
  };
  try {
    for (const { outputs, path } of results) {
      const [output] = outputs;
      await rm(temporaryPathOf(path), { recursive: true, force: true });
      await mkdir(isFolder(output) ? temporaryPathOf(path) : dirname(path), { recursive: true });
      await (isFolder(output)
        ? fetchFolder(session, outputs, temporaryPathOf(path), onBytes)
        : fetchTo(session, output.download_url, temporaryPathOf(path), onBytes));
    }
  } catch (error) {
    await Promise.allSettled(results.map(({ path }) => rm(temporaryPathOf(path), { recursive: true, force: true })));
    throw error;
  }
  return async (times?: { atime: Date; mtime: Date }) => {
    for (const { outputs, path } of results) {
      if (times) await setTimes(temporaryPathOf(path), isFolder(outputs[0]), times);
      if (!isFolder(outputs[0])) await rename(temporaryPathOf(path), path);
      else await mergeFolder(temporaryPathOf(path), path);
    }
  };
}

async function setTimes(
  path: string,
  hasFiles: boolean,
  { atime, mtime }: { atime: Date; mtime: Date },
): Promise<void> {
  const paths = hasFiles ? (await readdir(path)).map((name) => join(path, name)) : [path];
  // Some network folders refuse this, and the result matters more than its time.
  await Promise.allSettled(paths.map((file) => utimes(file, atime, mtime)));
}

/** Moves the files into `to`, and leaves any other files there untouched. */
async function mergeFolder(from: string, to: string): Promise<void> {
  await mkdir(to, { recursive: true });
  for (const name of await readdir(from)) await rename(join(from, name), join(to, name));
  await rm(from, { recursive: true });
}
