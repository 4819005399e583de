import type { StoredFile } from "../../../cli/client/types.ts";
import { kerf } from "./client.ts";
import { countOfFiles, isTimeline, loadFiles } from "./files.ts";
import { announce } from "./notices.ts";

/** A browser drops downloads that start at the same moment. */
const DOWNLOAD_GAP_MS = 400;
const MAX_STEM_LENGTH = 100;

/** A result has its source's filename, so its download also gets its title, or says what was done. */
function downloadNameOf({ filename, label, title, parent_id }: StoredFile): string | undefined {
  if (!parent_id) return undefined;
  const [, stem = "", extension = ""] = /^(.+?)(\.\w{1,5})?$/s.exec(filename) ?? [];
  const about = title ?? (label.slice(filename.length + " (".length, -1) || "result");
  const tidy = (text: string) =>
    text
      .replaceAll(":", ".")
      .replace(/[\s/\\*?"<>|]+/g, " ")
      .slice(0, MAX_STEM_LENGTH)
      .toWellFormed();
  return `${tidy(stem)} (${tidy(about)})${extension}`;
}

/** A package is a folder of many files, which a browser cannot download. */
const isDownloadable = (file: StoredFile) =>
  file.metadata?.kind !== "package" && file.status !== "fetching" && !isTimeline(file);

export async function downloadFile(file: StoredFile, version?: number): Promise<void> {
  const { download_url } = await kerf.files.link(file.id, { version, filename: downloadNameOf(file) });
  Object.assign(document.createElement("a"), { href: download_url, download: "" }).click();
}

/** Each file is a download of its own, so that it can be of any size and can be resumed. */
export async function downloadFiles(ids: string[]): Promise<void> {
  const files = [...(await loadFiles(ids)).values()].filter(isDownloadable);
  const leftOut = new Set(ids).size - files.length;
  const reason =
    "A package, a timeline, or a file that has been deleted or is still being fetched, cannot be downloaded.";
  if (files.length === 0) throw new Error(`There is nothing to download. ${reason}`);
  announce(`Downloading ${countOfFiles(files.length)}${leftOut > 0 ? `, and leaving out ${leftOut}. ${reason}` : ""}`);
  for (const file of files) {
    await downloadFile(file);
    await new Promise((resolve) => setTimeout(resolve, DOWNLOAD_GAP_MS));
  }
}
