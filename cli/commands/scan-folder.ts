import { readdir, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { VIDEO_EXTENSIONS } from "../../container/contract/video-extensions.ts";

/** The extensions in a list that the user gave, or else those of videos. */
export const extensionsOf = (list?: string) => list?.toLowerCase().match(/\w+/g) ?? VIDEO_EXTENSIONS;

export type Scan = {
  /** The files that have one of the wanted extensions, sorted by path. */
  sources: string[];
  others: string[];
  unreadable: { path: string; message: string }[];
};

/** Skips hidden files and folders. Also skips symbolic links to folders, which could form a cycle. */
export async function scanFolder(
  root: string,
  extensions: string[],
  isExcluded: (path: string) => boolean,
): Promise<Scan> {
  const scan: Scan = { sources: [], others: [], unreadable: [] };
  async function visit(folder: string): Promise<void> {
    const entries = await readdir(folder, { withFileTypes: true }).catch((error: Error) => {
      scan.unreadable.push({ path: folder, message: error.message });
      return [];
    });
    for (const entry of entries.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }))) {
      const path = join(folder, entry.name);
      if (entry.name.startsWith(".") || isExcluded(path)) continue;
      if (entry.isDirectory()) await visit(path);
      else if (!extensions.includes(extname(path).slice(1).toLowerCase())) scan.others.push(path);
      else if (entry.isFile() || (await stat(path).catch(() => null))?.isDirectory() !== true) scan.sources.push(path);
    }
  }
  await visit(root);
  return scan;
}
