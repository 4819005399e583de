import { hash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import pLimit from "p-limit";
import { sumOf } from "../../container/contract/numbers.ts";
import { isFolderType, MASTER_PLAYLIST, objectName } from "../../container/contract/protocol/protocol.ts";
import type { Output } from "../client/types.ts";
import type { Session } from "./session.ts";

const OBJECTS_AT_ONCE = 4;

async function fetchTo(
  { kerf, signal }: Session,
  url: string,
  path: string,
  onBytes: (count: number) => void,
): Promise<void> {
  const bytes = await kerf.download({ download_url: url }, { signal });
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of bytes) {
      onBytes(chunk.length);
      yield chunk;
    }
  }
  await pipeline(counted, createWriteStream(path), { signal });
}

/** The names that a playlist or a storyboard's WebVTT refers to. Only plain ones, which cannot lead out of the folder. */
const namesIn = (list: string) =>
  [...list.matchAll(/URI="([^"]+)"|^([^#\s]+\.\w+)(?:#.*)?$/gm)]
    .map(([, quoted, bare]) => quoted ?? bare ?? "")
    .filter((name) => objectName.safeParse(name).success);

/** Every package has HLS playlists, and its DASH manifest names the same segments. */
async function objectsOf({ kerf, signal }: Session, entries: Output[]): Promise<Set<string>> {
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
  await pLimit(OBJECTS_AT_ONCE).map(await objectsOf(session, outputs), (name) =>
    fetchTo(session, new URL(name, outputs[0].download_url).href, join(folder, name), onBytes),
  );
}

/** The same each time, so that a later run writes over what a killed one left. */
const partOf = (path: string) => join(dirname(path), `.kerf-part-${hash("sha1", basename(path)).slice(0, 12)}`);

/** What goes to one path: a file, or a folder that has one manifest or two. */
export type Result = { outputs: [Output, ...Output[]]; path: string };

export const isFolder = ({ type }: Output) => isFolderType(type);

/**
 * Downloads results beside their places, and gives the function that moves them in. So a file under its own name is
 * always whole.
 */
export async function fetchResults(session: Session, results: Result[], onShare: (share: number) => void) {
  const totalBytes = sumOf(results, ({ outputs }) => outputs[0].file_size);
  let bytes = 0;
  const onBytes = (count: number) => {
    bytes += count;
    onShare(bytes / totalBytes);
  };
  try {
    for (const { outputs, path } of results) {
      const [output] = outputs;
      await rm(partOf(path), { recursive: true, force: true });
      await mkdir(isFolder(output) ? partOf(path) : dirname(path), { recursive: true });
      await (isFolder(output)
        ? fetchFolder(session, outputs, partOf(path), onBytes)
        : fetchTo(session, output.download_url, partOf(path), onBytes));
    }
  } catch (error) {
    await Promise.allSettled(results.map(({ path }) => rm(partOf(path), { recursive: true, force: true })));
    throw error;
  }
  return async () => {
    for (const { outputs, path } of results) {
      if (!isFolder(outputs[0])) await rename(partOf(path), path);
      else await mergeFolder(partOf(path), path);
    }
  };
}

/** Whatever else the folder holds is left. */
async function mergeFolder(from: string, to: string): Promise<void> {
  await mkdir(to, { recursive: true });
  for (const name of await readdir(from)) await rename(join(from, name), join(to, name));
  await rm(from, { recursive: true });
}
