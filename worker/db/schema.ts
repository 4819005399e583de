import { sql } from "drizzle-orm";
import { check, index, integer, primaryKey, real, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Failure } from "../../container/contract/errors.ts";
import type { MediaInfo } from "../../container/contract/media.ts";
import type { Operation } from "../../container/contract/operations/index.ts";
import type { ReportedOutput, TaskState } from "../../container/contract/protocol.ts";
import type { Warning } from "../../container/contract/warnings.ts";

// There are no cascades: when drizzle-kit rebuilds a table, D1 would run them and empty the children.

const time = () => integer({ mode: "timestamp_ms" });
const json = <T>() => text({ mode: "json" }).$type<T>();
/** The order rows were added in, which lists page by. */
const sequence = () => integer().primaryKey({ autoIncrement: true });

export const accounts = sqliteTable("accounts", {
  seq: sequence(),
  id: text().notNull().unique(),
  name: text().notNull(),
  tier: text().notNull(),
  createdAt: time().notNull(),
});

export const files = sqliteTable(
  "files",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    parentId: text(),
    filename: text().notNull(),
    /** The pointer that a swap or a restore moves. */
    version: integer().notNull(),
    latestVersion: integer().notNull(),
    createdAt: time().notNull(),
    updatedAt: time().notNull(),
  },
  (table) => [
    index("files_account").on(table.accountId, table.seq),
    index("files_parent").on(table.parentId, table.seq),
  ],
);

/** Bytes in R2, which never change. Only what is known about them does. */
export const versions = sqliteTable(
  "versions",
  {
    id: text().primaryKey(),
    accountId: text().notNull(),
    fileId: text().notNull(),
    version: integer().notNull(),
    filename: text().notNull(),
    /** Ends in a slash. Every object under it belongs to this version. */
    prefix: text().notNull().unique(),
    entry: text().notNull(),
    /** The entry refers to other objects under the prefix, so links to it cover them too. */
    isFolder: integer({ mode: "boolean" }).notNull(),
    sizeBytes: integer().notNull(),
    mimeType: text().notNull(),
    /** Both are null until the probe has run. */
    info: json<MediaInfo>(),
    error: json<Failure>(),
    jobId: text(),
    createdAt: time().notNull(),
    replacedAt: time(),
  },
  (table) => [
    uniqueIndex("versions_file").on(table.fileId, table.version),
    index("versions_replaced").on(table.replacedAt).where(sql`replaced_at is not null`),
    index("versions_unprobed").on(table.createdAt).where(sql`info is null and error is null`),
  ],
);

export const uploads = sqliteTable(
  "uploads",
  {
    id: text().primaryKey(),
    accountId: text().notNull(),
    /** Chosen at the start, so that completing twice gives one file. */
    fileId: text().notNull(),
    filename: text().notNull(),
    mimeType: text().notNull(),
    sizeBytes: integer().notNull(),
    multipartId: text().notNull(),
    createdAt: time().notNull(),
    expiresAt: time().notNull(),
    completedAt: time(),
  },
  (table) => [index("uploads_expiry").on(table.expiresAt)],
);

/** R2 cannot list an upload's parts. */
export const uploadParts = sqliteTable(
  "upload_parts",
  {
    uploadId: text().notNull(),
    partNumber: integer().notNull(),
    /** Null while the part is being written, and if that failed. */
    etag: text(),
    writes: integer().notNull(),
  },
  (table) => [primaryKey({ columns: [table.uploadId, table.partNumber] })],
);

export type JobTask = { id: string; operation: Operation };
export type JobOutput = Pick<ReportedOutput, "type" | "method"> & {
  fileId: string;
  versionId: string;
  filename: string;
  mimeType: string;
  sizeBytes: number;
  entry: string;
  isFolder: boolean;
  codec: string | null;
};

export const JOB_STATUSES = ["queued", "processing", "complete", "failed", "cancelled"] as const;

export const jobs = sqliteTable(
  "jobs",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    fileId: text().notNull(),
    /** Its place in the file's queue. A retry takes a new one at the back. */
    position: integer().notNull(),
    status: text({ enum: JOB_STATUSES }).notNull(),
    mode: text({ enum: ["new", "replace"] }).notNull(),
    tasks: json<JobTask[]>().notNull(),
    /** Null until an encoder has had the job; the tasks then follow the job's status. */
    taskStates: json<TaskState[]>(),
    progress: integer().notNull(),
    attempts: integer().notNull(),
    outputs: json<JobOutput[]>().notNull(),
    warnings: json<Warning[]>().notNull(),
    error: json<Failure>(),
    metadata: json<Record<string, unknown>>().notNull(),
    inputBytes: integer(),
    bytesRead: integer(),
    durationSeconds: real(),
    createdAt: time().notNull(),
    startedAt: time(),
    completedAt: time(),
  },
  (table) => [
    index("jobs_account").on(table.accountId, table.seq),
    index("jobs_account_status").on(table.accountId, table.status, table.seq),
    uniqueIndex("jobs_position").on(table.fileId, table.position),
    index("jobs_file").on(table.fileId, table.seq),
    index("jobs_active").on(table.fileId, table.position).where(sql`status in ('queued', 'processing')`),
  ],
);

/**
 * Places in R2 to look at later. A row is written before anything is stored there, or with the deletion of what owned
 * it. When it falls due, whatever no version owns is removed: so no orphan is missed, and the bucket is never scanned.
 */
export const cleanups = sqliteTable(
  "cleanups",
  {
    seq: sequence(),
    /** With a multipart id, the key of that upload. */
    prefix: text().notNull(),
    multipartId: text(),
    dueAt: time().notNull(),
  },
  (table) => [index("cleanups_due").on(table.dueAt)],
);

/** Always empty: inserting into it fails, which is how `commitIf` undoes a batch. */
export const guards = sqliteTable("guards", { held: integer().notNull() }, () => [check("guard_held", sql`held = 1`)]);

export type Account = typeof accounts.$inferSelect;
export type FileRecord = typeof files.$inferSelect;
export type Version = typeof versions.$inferSelect;
export type Upload = typeof uploads.$inferSelect;
export type Job = typeof jobs.$inferSelect;
