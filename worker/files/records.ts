import { and, desc, eq, type SQL } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { type Database, isOneOf } from "../db/database.ts";
import { olderThan, type PageRequest, toPage } from "../db/page.ts";
import { type FileRecord, files, type Version, versions } from "../db/schema.ts";

/** A file with the version it points at. */
export type StoredFile = { file: FileRecord; version: Version };

export const keyOf = (version: Pick<Version, "prefix" | "entry">) => version.prefix + version.entry;
export const isProbed = ({ info, error }: Version) => info !== null || error !== null;

export const fileNotFound = (id: string) => new KerfError("VIDEO_002", `There is no file with the id ${id}.`);

export function selectFiles(db: Database, where: SQL | undefined) {
  return db
    .select({ file: files, version: versions })
    .from(files)
    .innerJoin(versions, and(eq(versions.fileId, files.id), eq(versions.version, files.version)))
    .where(where);
}

export async function findFiles(db: Database, accountId: string, ids: string[]): Promise<StoredFile[]> {
  const found = ids.length > 0 ? await selectFiles(db, isOneOf(files.id, ids)) : [];
  return found.filter(({ file }) => file.accountId === accountId);
}

export async function getFile(db: Database, accountId: string, id: string): Promise<StoredFile> {
  const [found] = await findFiles(db, accountId, [id]);
  if (!found) throw fileNotFound(id);
  return found;
}

export async function listFiles(db: Database, accountId: string, page: PageRequest, parentId: string | undefined) {
  const where = and(
    eq(files.accountId, accountId),
    parentId === undefined ? undefined : eq(files.parentId, parentId),
    olderThan(files.seq, page),
  );
  const rows = await selectFiles(db, where)
    .orderBy(desc(files.seq))
    .limit(page.limit + 1);
  return toPage(rows, page, ({ file }) => file.seq);
}

export type NewVersion = Omit<typeof versions.$inferInsert, "version" | "replacedAt">;

/** The two rows of a file that has only its first version. */
export function firstRows(version: NewVersion, parentId: string | null = null) {
  const { fileId: id, accountId, filename, createdAt } = version;
  return {
    file: { id, accountId, parentId, filename, version: 1, latestVersion: 1, createdAt, updatedAt: createdAt },
    version: { ...version, version: 1 },
  };
}
