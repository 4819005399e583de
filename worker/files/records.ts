import { and, eq, exists, getTableColumns, inArray, max, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { LARGE_SOURCE_BYTES } from "../../container/contract/limits.ts";
import { type Database, isOneOf } from "../db/database.ts";
import { type FileRecord, files, type JobOutput, type Version, versions } from "../db/schema.ts";
import { extensionOf } from "./names.ts";

/** A file with its current version. */
export type StoredFile = { file: FileRecord; version: Version };

export const isProbed = ({ info, error }: Version) => info !== null || error !== null;

/** The encoder checks what the file really is. A wrong guess here only means that the file is probed twice. */
const looksLikeMp4 = ({ filename, mimeType }: Version) =>
  /\.(mp4|m4v|mov)$/i.test(filename) || (!extensionOf(filename) && /^video\/(mp4|quicktime)$/.test(mimeType));

/**
 * Whether an image may be made from the file's index, without waiting for its probe. A file that was announced with a
 * hash or a longest duration gives no result until that is checked.
 */
export function mayStartFromIndex(version: Version): boolean {
  const hasIndex = !version.origin && version.sizeBytes >= LARGE_SOURCE_BYTES && looksLikeMp4(version);
  return hasIndex && !version.declaredSha256 && !version.maxSeconds;
}

/** How long a temporary file is kept. This is long enough for any queue, and for a retry some days later. */
export const TEMPORARY_SECONDS = 7 * 24 * 60 * 60;

/** The file that is made for a job with no source starts at this version, which has no bytes. */
export const BLANK_VERSION = 0;
export const isBlank = ({ version }: Pick<Version, "version">) => version === BLANK_VERSION;

export const noVideoOfItsOwn = (id: string) =>
  new KerfError(
    "PROC_002",
    `File ${id} stands for a timeline, and holds no video itself. Use one of its job's outputs, such as the MP4.`,
  );

export const fileNotFound = (id: string) => new KerfError("VIDEO_002", `There is no file with the id ${id}.`);

export const fileExists = (db: Database, where: SQL | undefined) =>
  exists(db.select({ id: files.id }).from(files).where(where));

export const isCurrentVersion = and(eq(versions.fileId, files.id), eq(versions.version, files.version));

/**
 * A file's poster or preview is another file, which may since have been replaced or deleted. This selects that file's
 * current version if it is an image, or else the original version if it is still stored, or else null.
 */
function storedImage(image: typeof files.poster | typeof files.preview): SQL<JobOutput | null> {
  return sql`(
    select json_set(${image}, '$.versionId', shown.id, '$.filename', shown.filename, '$.entry', shown.entry)
    from ${versions} shown
    where shown.file_id = ${image} ->> 'fileId'
      and (shown.id = ${image} ->> 'versionId' or (shown.replaced_at is null and shown.mime_type like 'image/%'))
    order by shown.replaced_at is null desc limit 1)`.mapWith(image);
}

export function selectFiles(db: Database, where: SQL | undefined) {
  const file = {
    ...getTableColumns(files),
    poster: storedImage(files.poster),
    preview: storedImage(files.preview),
  };
  return db.select({ file, version: versions }).from(files).innerJoin(versions, isCurrentVersion).where(where);
}

export async function findFiles(db: Database, accountId: string, ids: string[]): Promise<StoredFile[]> {
  const found = ids.length > 0 ? await selectFiles(db, isOneOf(files.id, ids)) : [];
  return found.filter(({ file }) => file.accountId === accountId);
}

/** Returns the files in the order of `ids`, and throws if one is missing. */
export async function getFiles(db: Database, accountId: string, ids: string[]): Promise<StoredFile[]> {
  const found = new Map((await findFiles(db, accountId, ids)).map((stored) => [stored.file.id, stored]));
  return ids.map((id) => {
    const stored = found.get(id);
    if (!stored) throw fileNotFound(id);
    return stored;
  });
}

/** If several files have the same name, only the newest is returned. */
export async function findFilesNamed(db: Database, accountId: string, names: string[]): Promise<StoredFile[]> {
  const newest = db
    .select({ seq: max(files.seq) })
    .from(files)
    .where(and(eq(files.accountId, accountId), isOneOf(files.filename, names)))
    .groupBy(files.filename);
  return names.length > 0 ? selectFiles(db, inArray(files.seq, newest)) : [];
}

export async function getFile(db: Database, accountId: string, id: string): Promise<StoredFile> {
  const [found] = await findFiles(db, accountId, [id]);
  if (!found) throw fileNotFound(id);
  return found;
}

export function needBytes(version: Version): void {
  if (isBlank(version)) throw noVideoOfItsOwn(version.fileId);
  if (!version.origin) return;
  throw version.error ? KerfError.from(version.error) : new KerfError("PROC_002", "The file is still being fetched.");
}
