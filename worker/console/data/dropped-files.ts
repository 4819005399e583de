import { VIDEO_EXTENSIONS } from "../../../container/contract/video-extensions.ts";
import { countOfFiles } from "./files.ts";
import { announce } from "./notices.ts";
import { addUpload } from "./upload-queue.ts";

const isFolder = (entry: FileSystemEntry | null): entry is FileSystemDirectoryEntry => Boolean(entry?.isDirectory);
const isVideo = ({ name }: FileSystemEntry) => VIDEO_EXTENSIONS.some((type) => name.toLowerCase().endsWith(`.${type}`));

/** Every file beneath a folder, in the order of their names. Hidden files and folders are skipped. */
async function filesIn(folder: FileSystemDirectoryEntry): Promise<FileSystemFileEntry[]> {
  const reader = folder.createReader();
  // Each call gives some of the entries, and the last gives none.
  const readSome = () => new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
  const entries: FileSystemEntry[] = [];
  for (let some = await readSome(); some.length > 0; some = await readSome()) entries.push(...some);
  const shown = entries
    .filter(({ name }) => !name.startsWith("."))
    .sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }));
  const found = shown.map(async (entry) => (isFolder(entry) ? filesIn(entry) : [entry as FileSystemFileEntry]));
  return (await Promise.all(found)).flat();
}

async function uploadFolder(folder: FileSystemDirectoryEntry): Promise<void> {
  const entries = await filesIn(folder);
  const videos = entries.filter(isVideo);
  if (videos.length === 0)
    throw new Error(`The folder ${folder.name} has no videos. To upload other files, drop the files themselves.`);
  for (const video of videos) void addUpload(await new Promise<File>((resolve, reject) => video.file(resolve, reject)));
  const others = entries.length - videos.length;
  if (others > 0) announce(`Only the videos in ${folder.name} are uploaded. That leaves out ${countOfFiles(others)}.`);
}

/** Uploads each dropped file, and the videos in each dropped folder. Call it during the event, while `items` lasts. */
export const uploadDropped = ({ items }: DataTransfer) =>
  Promise.all(
    [...items].map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return isFolder(entry) ? uploadFolder(entry) : file && addUpload(file);
    }),
  );
