import { and, eq, not } from "drizzle-orm";
import { accountExists, isSandbox, SANDBOX_SECONDS } from "../accounts/scope.ts";
import { commitAndRead, type Database, newId, type Statement } from "../db/database.ts";
import { type FileDetails, files, versions } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { fileChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import type { GivenDetails } from "../schemas/file.ts";
import type { Received } from "../storage/object-writer.ts";
import { provisionalType } from "./names.ts";
import { fileExists, getFile, type StoredFile } from "./records.ts";

export type NewVersion = Omit<typeof versions.$inferInsert, "version" | "replacedAt" | "createdAt">;
/**
 * `lifetimeSeconds` comes from the request. Null keeps the file for ever, and undefined uses the deployment's default.
 */
export type NewFile = {
  id: string;
  accountId: string;
  lifetimeSeconds?: number | null | undefined;
  details?: FileDetails | null;
};

/** A field that the request leaves out is undefined, and so is not written. */
export const detailsOf = ({ title, description, user_metadata, path, recorded_at }: GivenDetails): FileDetails => ({
  title: title === "" ? null : title,
  description: description === "" ? null : description,
  userMetadata: user_metadata,
  path: path === null ? "" : path,
  recordedAt: recorded_at === null ? "" : recorded_at && new Date(recorded_at).toISOString(),
});

export function expiryOf({ config }: Services, { accountId, lifetimeSeconds }: Omit<NewFile, "id">): Date | null {
  const wanted = lifetimeSeconds === undefined ? config.KERF_FILE_TTL_SECONDS : lifetimeSeconds;
  const seconds = Math.min(wanted ?? Infinity, isSandbox(accountId) ? SANDBOX_SECONDS : Infinity);
  return seconds === Infinity ? null : secondsFromNow(seconds);
}

/** The rows for a new file and its first version. */
export function firstRows(version: NewVersion, expiresAt: Date | null, parentId: string | null = null) {
  const { fileId: id, accountId, filename } = version;
  const createdAt = new Date();
  return {
    file: {
      id,
      accountId,
      parentId,
      filename,
      version: 1,
      latestVersion: 1,
      createdAt,
      updatedAt: createdAt,
      expiresAt,
    },
    version: { ...version, version: 1, createdAt },
  };
}

type Content = Received & Pick<NewVersion, "declaredSha256" | "maxSeconds" | "origin">;

export function fileRows(services: Services, file: NewFile, content: Content) {
  const version = {
    ...content,
    id: newId(),
    fileId: file.id,
    accountId: file.accountId,
    mimeType: provisionalType(content.mimeType),
    isFolder: false,
  };
  return firstRows(version, expiryOf(services, file));
}

export function fileStatements(services: Services, file: NewFile, content: Content): Statement[] {
  const rows = fileRows(services, file, content);
  return [
    services.db.insert(files).values({ ...rows.file, ...file.details }),
    services.db.insert(versions).values(rows.version),
  ];
}

const isNew = (db: Database, file: NewFile) =>
  and(not(fileExists(db, eq(files.id, file.id))), accountExists(db, file.accountId));

/** Records a file and wakes its chain. A repeated request returns the file that the first one created. */
export async function addFile({ db, env }: Services, file: NewFile, statements: Statement[]): Promise<StoredFile> {
  const [[added] = [], [version] = []] =
    (await commitAndRead(db, isNew(db, file), statements, [
      db.select().from(files).where(eq(files.id, file.id)),
      db.select().from(versions).where(eq(versions.fileId, file.id)),
    ])) ?? [];
  const stored = added && version ? { file: added, version } : await getFile(db, file.accountId, file.id);
  await wakeChain(env, fileChain(file.id));
  return stored;
}
