import { sql } from "drizzle-orm";
import { check, index, integer, primaryKey, real, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Failure } from "../../container/contract/errors.ts";
import type { Inspection } from "../../container/contract/inspection.ts";
import type { MediaInfo } from "../../container/contract/media.ts";
import type { Metrics } from "../../container/contract/metrics.ts";
import type { Operation } from "../../container/contract/operations/index.ts";
import type { ReportedOutput, TaskState } from "../../container/contract/protocol/protocol.ts";
import type { Warning } from "../../container/contract/warnings.ts";
import { JOB_MODES, JOB_STATUSES } from "../schemas/job.ts";
import type { ProfileDefinition, WorkflowDefinition } from "../schemas/profile.ts";
import type { Destination, Origin, StoredBucket } from "../schemas/storage.ts";
import { DELIVERED_EVENTS, type EVENTS } from "../schemas/webhook.ts";

// There are no cascades: when drizzle-kit rebuilds a table, D1 would run them and empty the children.

const time = () => integer({ mode: "timestamp_ms" });
const json = <T>() => text({ mode: "json" }).$type<T>();
const sealed = <T>() => text().$type<Sealed<T>>();
/** The order rows were added in, which lists page by. */
const sequence = () => integer().primaryKey({ autoIncrement: true });

export const accounts = sqliteTable("accounts", {
  seq: sequence(),
  id: text().notNull().unique(),
  name: text().notNull(),
  tier: text().notNull(),
  createdAt: time().notNull(),
});

/** Spelled out, as SQLite uses a partial index only for a query with its very words. */
export const IN_SANDBOX = sql`account_id like '%.test'`;

export const apiKeys = sqliteTable(
  "api_keys",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    name: text().notNull(),
    mode: text({ enum: ["live", "test"] }).notNull(),
    hash: text().notNull().unique(),
    /** The key's last characters, to tell it from the others. */
    hint: text().notNull(),
    createdAt: time().notNull(),
    revokedAt: time(),
  },
  (table) => [index("api_keys_account").on(table.accountId, table.seq)],
);

/** Credentials that sign the requests for an account's plain URLs into a bucket. */
export const buckets = sqliteTable(
  "buckets",
  {
    accountId: text().notNull(),
    name: text().notNull(),
    settings: sealed<StoredBucket>().notNull(),
    updatedAt: time().notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.accountId, table.name] }),
    index("buckets_sandbox").on(table.updatedAt).where(IN_SANDBOX),
  ],
);

export const logins = sqliteTable("logins", { hash: text().primaryKey(), expiresAt: time().notNull() });

export const idempotencyKeys = sqliteTable(
  "idempotency_keys",
  {
    accountId: text().notNull(),
    key: text().notNull(),
    fingerprint: text().notNull(),
    resourceId: text().notNull(),
    answer: sealed<unknown>(),
    createdAt: time().notNull(),
  },
  (table) => [primaryKey({ columns: [table.accountId, table.key] }), index("idempotency_keys_age").on(table.createdAt)],
);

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
    expiresAt: time(),
    poster: json<JobOutput>(),
    preview: json<JobOutput>(),
  },
  (table) => [
    index("files_account").on(table.accountId, table.seq),
    index("files_parent").on(table.parentId, table.seq),
    index("files_account_parent").on(table.accountId, table.parentId, table.seq),
    index("files_expiry").on(table.expiresAt).where(sql`expires_at is not null`),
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
    /** Where to fetch the bytes from. Null once they are here. */
    origin: sealed<Origin>(),
    /** What the uploader said, for the probe to check. */
    declaredSha256: text(),
    /** These are null until the probe has run. */
    sha256: text(),
    info: json<MediaInfo>(),
    error: json<Failure>(),
    jobId: text(),
    /** The file whose publication this is an asset of. An asset in use may outlast its own row in `files`. */
    publishedFor: text(),
    createdAt: time().notNull(),
    replacedAt: time(),
  },
  (table) => [
    uniqueIndex("versions_file").on(table.fileId, table.version),
    index("versions_unfetched").on(table.createdAt).where(sql`origin is not null`),
    index("versions_published").on(table.publishedFor).where(sql`published_for is not null`),
    index("versions_content").on(table.accountId, table.sha256),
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
    declaredSha256: text(),
    lifetimeSeconds: integer(),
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

/** `after` has the ids of the jobs that it waits for. */
export type WorkflowStep = { name: string; condition: string | null; after: string[] };
export type JobTask = { id: string; operation: Operation };
export type JobOutput = Pick<ReportedOutput, "type" | "method" | "role"> & {
  fileId: string;
  versionId: string;
  filename: string;
  mimeType: string;
  sizeBytes: number;
  entry: string;
  isFolder: boolean;
  codec: string | null;
  /** Where it was sent, if the job had a destination. */
  location?: string | null;
  /** That place as an http address. */
  sentUrl?: string;
};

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
    mode: text({ enum: JOB_MODES }).notNull(),
    /** The parent of the files that it makes, if not its own file. */
    parentId: text(),
    tasks: json<JobTask[]>().notNull(),
    /** Null until an encoder has had the job; the tasks then follow the job's status. */
    taskStates: json<TaskState[]>(),
    progress: integer().notNull(),
    attempts: integer().notNull(),
    outputs: json<JobOutput[]>().notNull(),
    warnings: json<Warning[]>().notNull(),
    error: json<Failure>(),
    metadata: json<Record<string, unknown>>().notNull(),
    /** The URL that the request came by, which the links in its events use. */
    origin: text().notNull(),
    webhookUrl: text(),
    /** Kept for a retry, and forgotten when the job is complete. */
    destination: sealed<Destination>(),
    batchId: text(),
    profile: text(),
    /** Set for a job of a workflow. */
    step: json<WorkflowStep>(),
    /** Its condition was false. Its status is then cancelled, and lists leave it out. */
    skipped: integer({ mode: "boolean" }).notNull().default(false),
    /** It waits for its batch to get as far as its file. */
    held: integer({ mode: "boolean" }).notNull().default(false),
    /** Where the running attempt's package is growing. */
    livePrefix: text(),
    /** The number of the version that it read. */
    inputVersion: integer(),
    inputBytes: integer(),
    bytesRead: integer(),
    pieces: integer(),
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
    index("jobs_batch").on(table.batchId, table.seq).where(sql`batch_id is not null`),
    index("jobs_pacing").on(table.batchId, table.held, table.seq).where(sql`status in ('queued', 'processing')`),
    index("jobs_sandbox").on(table.createdAt).where(IN_SANDBOX),
    index("jobs_age").on(table.completedAt).where(sql`batch_id is null`),
    index("jobs_active").on(table.fileId, table.position).where(sql`status in ('queued', 'processing')`),
  ],
);

/** Hears when a batch has ended, and with `everyEvent` also when its file is ready and when each job has ended. */
export type Receiver = { url: string; everyEvent: boolean };

export const batches = sqliteTable(
  "batches",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    profile: text(),
    workflow: text(),
    createdAt: time().notNull(),
    cancelledAt: time(),
    /** The rest are set for a batch on one file, which it fetches. */
    fileId: text(),
    /** The API that it came by, whose words its events are in. */
    dialect: text(),
    receiver: json<Receiver>(),
    /** Its last event has yet to be recorded. */
    owesEvent: integer({ mode: "boolean" }).notNull().default(false),
  },
  (table) => [
    index("batches_account").on(table.accountId, table.seq),
    index("batches_file").on(table.fileId).where(sql`file_id is not null`),
    index("batches_age").on(table.createdAt),
    index("batches_owing").on(table.seq).where(sql`owes_event`),
    index("batches_sandbox").on(table.createdAt).where(IN_SANDBOX),
  ],
);

const definitions = <Definition>(name: string) =>
  sqliteTable(
    name,
    {
      accountId: text().notNull(),
      name: text().notNull(),
      definition: json<Definition>().notNull(),
      updatedAt: time().notNull(),
    },
    (table) => [
      primaryKey({ columns: [table.accountId, table.name] }),
      index(`${name}_sandbox`).on(table.updatedAt).where(IN_SANDBOX),
    ],
  );

export const profiles = definitions<ProfileDefinition>("profiles");
export const workflows = definitions<WorkflowDefinition>("workflows");

/** A score of a job's video, or an inspection of one of a validation's files. */
export const analyses = sqliteTable(
  "analyses",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    kind: text({ enum: ["score", "inspection"] }).notNull(),
    /** The job or the validation. */
    subjectId: text().notNull(),
    fileId: text().notNull(),
    filename: text().notNull(),
    /** What it reads, by the id that the encoder knows each by. */
    versionIds: json<Record<string, string>>().notNull(),
    operations: json<Operation[]>().notNull(),
    /** An idle score waits to be asked for. */
    status: text({ enum: ["idle", "pending", "complete", "failed"] }).notNull(),
    metrics: json<Metrics>(),
    inspection: json<Inspection>(),
    error: json<Failure>(),
    createdAt: time().notNull(),
  },
  (table) => [
    index("analyses_subject").on(table.subjectId, table.seq),
    index("analyses_account").on(table.accountId),
    index("analyses_pending").on(table.seq).where(sql`status = 'pending'`),
    index("analyses_sandbox").on(table.createdAt).where(IN_SANDBOX),
  ],
);

export const validations = sqliteTable(
  "validations",
  {
    id: text().primaryKey(),
    accountId: text().notNull(),
    /** The URL that the request came by, which the links in its event use. */
    origin: text().notNull(),
    wantsPdf: integer({ mode: "boolean" }).notNull(),
    wantsCsv: integer({ mode: "boolean" }).notNull(),
    createdAt: time().notNull(),
    completedAt: time(),
  },
  (table) => [
    index("validations_account").on(table.accountId),
    index("validations_age").on(table.createdAt),
    index("validations_sandbox").on(table.createdAt).where(IN_SANDBOX),
  ],
);

export const publications = sqliteTable("publications", {
  /** In the embed's URL. */
  id: text().notNull().unique(),
  fileId: text().primaryKey(),
  accountId: text().notNull(),
  isPublic: integer({ mode: "boolean" }).notNull(),
  assets: json<JobOutput[]>().notNull(),
  width: integer().notNull(),
  height: integer().notNull(),
  durationSeconds: real().notNull(),
  publishedAt: time().notNull(),
});

export const webhooks = sqliteTable(
  "webhooks",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    url: text().notNull(),
    events: json<(typeof EVENTS)[number][]>().notNull(),
    secret: sealed<string>().notNull(),
    createdAt: time().notNull(),
    /** When the receiver answered 410 Gone. Its events are then recorded but not sent. */
    disabledAt: time(),
  },
  (table) => [index("webhooks_account").on(table.accountId, table.seq)],
);

/** A job as it stood when it ended. */
export type JobSnapshot = Pick<
  Job,
  "fileId" | "origin" | "inputBytes" | "durationSeconds" | "outputs" | "warnings" | "error" | "metadata"
> & { inputFile: string; batchId?: string | null };
export type DeliveryAttempt = { atMs: number; durationMs: number; status: number | null; error: string | null };

/** One event for one receiver. webhooks/events.ts fills these columns in this order. */
export const deliveries = sqliteTable(
  "deliveries",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    /** Null for a job's own webhook_url. */
    webhookId: text(),
    /** For the event of a validation or a batch this is its id, and `job` has at most `batchId`. */
    jobId: text().notNull(),
    url: text().notNull(),
    event: text({ enum: DELIVERED_EVENTS }).notNull(),
    job: json<JobSnapshot>().notNull(),
    status: text({ enum: ["pending", "delivered", "failed"] }).notNull(),
    attempts: integer().notNull(),
    log: json<DeliveryAttempt[]>().notNull(),
    nextAttemptAt: time(),
    retryUntil: time().notNull(),
    createdAt: time().notNull(),
  },
  (table) => [
    index("deliveries_webhook").on(table.webhookId, table.seq),
    index("deliveries_job").on(table.jobId, table.seq),
    index("deliveries_age").on(table.retryUntil),
    index("deliveries_due").on(table.nextAttemptAt).where(sql`status = 'pending'`),
    index("deliveries_sandbox").on(table.createdAt).where(IN_SANDBOX),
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
    /** It is put off for as long as this job is queued or running. */
    jobId: text(),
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

export type Batch = typeof batches.$inferSelect;
export type Analysis = typeof analyses.$inferSelect;
export type Validation = typeof validations.$inferSelect;

export type ApiKey = typeof apiKeys.$inferSelect;
export type Webhook = typeof webhooks.$inferSelect;
export type Delivery = typeof deliveries.$inferSelect;

export type Publication = typeof publications.$inferSelect;

/** A value that is stored only encrypted. The type remembers what is inside. */
export type Sealed<T> = string & { readonly holds?: T };
