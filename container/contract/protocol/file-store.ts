// Under `npm start`, a folder of plain files takes the place of R2. The launcher keeps the folder, the Worker calls the
// launcher, and the launcher's own encoders read and link large files in the folder directly.

/** The subfolder that has each object, as one file. */
export const OBJECTS_FOLDER = "objects";
/** The subfolder for files that are not objects yet. It is emptied at each start. */
export const INCOMING_FOLDER = "incoming";

/** On a write with no body, names the file in INCOMING_FOLDER that has the bytes. */
export const LINKED_FILE_HEADER = "kerf-linked-file";
/** On the answer to a read, has the object's `ObjectFacts` as URL-encoded JSON. */
export const FACTS_HEADER = "kerf-object";

export type Metadata = Record<string, string>;
export type ObjectFacts = { key: string; size: number; etag: string; uploadedMs: number; customMetadata?: Metadata };

export type DiskFacts = {
  totalBytes: number;
  freeBytes: number;
  /** New files are refused when they would leave less than this free. */
  reserveBytes: number;
};
/** What the state folder holds besides the objects. */
export type FolderSizes = { uploadBytes: number; databaseBytes: number; scratchBytes: number };

/** Escapes every character but letters, digits, "_", "-" and inner dots. So no name can be "..", or have a separator. */
const nameOf = (segment: string) =>
  encodeURIComponent(segment).replace(/^\.|\.$|[!'()*~]/g, (unsafe) => `%${unsafe.charCodeAt(0).toString(16)}`) || "%";

/** The path of an object's file, relative to OBJECTS_FOLDER. Each key has its own, and none leads out of the folder. */
export const pathOfKey = (key: string) => key.split("/").map(nameOf).join("/");

/** The segment of a key that a file's name stands for. Null for a name that `pathOfKey` never gives. */
export function segmentOfName(name: string): string | null {
  try {
    const segment = name === "%" ? "" : decodeURIComponent(name);
    return pathOfKey(segment) === name ? segment : null;
  } catch {
    return null;
  }
}
