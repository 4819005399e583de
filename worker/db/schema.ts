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
import type { PresentedTrack } from "../schemas/playback.ts";
import type { ProfileDefinition, WorkflowDefinition } from "../schemas/profile.ts";
import type { Destination, Origin, StoredBucket } from "../schemas/storage.ts";
import { DELIVERED_EVENTS, type EVENTS } from "../schemas/webhook.ts";
import { json, sequence, time } from "./columns.ts";

// No foreign key cascades: when drizzle-kit rebuilds a table, D1 would run the cascades and empty the child tables.

const sealed = <T>() => text().$type<Sealed<T>>();

export const accounts = sqliteTable("accounts", {
  seq: sequence(),
  id: text().notNull().unique(),
  name: text().notNull(),
  tier: text().notNull(),
  createdAt: time().notNull(),
});

/**
 * Written as a literal, because SQLite uses a partial index only if the query repeats the index's condition exactly.
 */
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
    /** The key's last characters, so that a user can tell their keys apart. */
    hint: text().notNull(),
    createdAt: time().notNull(),
    revokedAt: time(),
  },
  (table) => [index("api_keys_account").on(table.accountId, table.seq)],
);

/** An account's stored S3 credentials. Kerf uses them to sign requests for unsigned URLs in those buckets. */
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

/** The keys with which accounts sign playback tokens. */
export const signingKeys = sqliteTable(
  "signing_keys",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    name: text().notNull(),
    /** In PEM. The private key is not stored. */
    publicKey: text().notNull(),
    createdAt: time().notNull(),
    revokedAt: time(),
  },
  (table) => [
    index("signing_keys_account").on(table.accountId, table.seq),
    index("signing_keys_sandbox").on(table.createdAt).where(IN_SANDBOX),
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

/** The text that a search finds a file by. If a column is added here, the new migration has every file indexed again. */
export const FILE_TEXT = sql`json_array(title, filename, user_metadata, description, made_by, source_path, recorded_at)`;
export const FILE_IS_UNINDEXED = sql`indexed_text is not ${FILE_TEXT}`;
export const JOB_IS_UNINDEXED = sql`not is_indexed and metadata != '{}'`;

export const FILE_IS_TEMPORARY = sql`is_temporary`;
export const JOB_AWAITS_INPUTS = sql`awaits_inputs and status = 'queued'`;

export const files = sqliteTable(
  "files",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    parentId: text(),
    filename: text().notNull(),
    /** The number of the current version. Replacing or restoring the file changes it. */
    version: integer().notNull(),
    latestVersion: integer().notNull(),
    createdAt: time().notNull(),
    updatedAt: time().notNull(),
    expiresAt: time(),
    poster: json<JobOutput>(),
    preview: json<JobOutput>(),
    title: text(),
    description: text(),
    userMetadata: json<Record<string, unknown>>(),
    /** The time of the frame that the user chose as the poster. */
    posterSeconds: real(),
    /** For a job's result, what the job did, in a few words. */
    madeBy: text(),
    /** These two are empty if the user has not given them. The date is in ISO 8601 and UTC, so it sorts as text. */
    path: text("source_path").notNull().default(""),
    recordedAt: text().notNull().default(""),
    /** FILE_TEXT as it was when the file's search terms and `sortName` were made. */
    indexedText: text(),
    sortName: text().notNull().default(""),
    /** Set for a file that exists only for the sake of a job. Lists leave it out, and it is deleted after a week. */
    isTemporary: integer({ mode: "boolean" }).notNull().default(false),
  },
  (table) => [
    index("files_account").on(table.accountId, table.seq),
    index("files_name").on(table.accountId, table.sortName),
    index("files_path").on(table.accountId, table.path),
    index("files_recorded").on(table.accountId, table.recordedAt),
    index("files_unindexed").on(table.accountId).where(FILE_IS_UNINDEXED),
    index("files_parent").on(table.parentId, table.seq),
    index("files_account_parent").on(table.accountId, table.parentId, table.seq),
    index("files_temporary").on(table.createdAt).where(FILE_IS_TEMPORARY),
    index("files_expiry").on(table.expiresAt).where(sql`expires_at is not null`),
  ],
);

/** One version of a file's content. Its bytes in R2 never change. */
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
    /**
     * True for a package or a storyboard, whose entry refers to other objects. A link to it then covers the whole
     * prefix.
     */
    isFolder: integer({ mode: "boolean" }).notNull(),
    sizeBytes: integer().notNull(),
    mimeType: text().notNull(),
    /** Where to fetch the bytes from. Null once they are in R2. */
    origin: sealed<Origin>(),
    /** The hash that the uploader stated, which is checked after the probe. */
    declaredSha256: text(),
    /** The longest that a direct upload may last, which is also checked after the probe. */
    maxSeconds: real(),
    /** These are null until the probe has run. */
    sha256: text(),
    info: json<MediaInfo>(),
    error: json<Failure>(),
    jobId: text(),
    /** For a published asset, the id of the file that was published. The asset can outlast its own row in `files`. */
    publishedFor: text(),
    createdAt: time().notNull(),
    replacedAt: time(),
  },
  (table) => [
    uniqueIndex("versions_file").on(table.fileId, table.version),
    index("versions_unfetched").on(table.createdAt).where(sql`origin is not null`),
    index("versions_published").on(table.publishedFor).where(sql`published_for is not null`),
    index("versions_content").on(table.accountId, table.sha256),
    index("versions_size").on(table.accountId, table.sizeBytes, table.fileId).where(sql`replaced_at is null`),
    index("versions_replaced").on(table.replacedAt).where(sql`replaced_at is not null`),
    index("versions_unprobed").on(table.createdAt).where(sql`info is null and error is null`),
  ],
);

export const uploads = sqliteTable(
  "uploads",
  {
    id: text().primaryKey(),
    accountId: text().notNull(),
    /** Chosen when the upload starts, so that completing it twice creates only one file. */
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
    details: json<FileDetails>(),
  },
  (table) => [index("uploads_expiry").on(table.expiresAt)],
);

/** The parts of an upload are recorded here because R2 cannot list them. */
export const uploadParts = sqliteTable(
  "upload_parts",
  {
    uploadId: text().notNull(),
    partNumber: integer().notNull(),
    /** Null while the part is being written, and after a write that failed. */
    etag: text(),
    writes: integer().notNull(),
  },
  (table) => [primaryKey({ columns: [table.uploadId, table.partNumber] })],
);

/** What was decided when a sequential upload was created. */
export type UploadTerms = {
  maxBytes: number;
  maxSeconds?: number;
  /** Set for a part of a tus upload in parallel, which makes no file. */
  isPartial?: boolean;
  /** Set for a direct upload, which needs no key. An empty list allows every site. */
  allowedDomains?: string[];
  filename?: string;
  details: FileDetails;
  declaredSha256?: string;
  lifetimeSeconds?: number;
  /** The job that starts with the file. */
  job?: Pick<Job, "id" | "mode" | "metadata" | "origin" | "webhookUrl" | "profile"> & { operations: Operation[] };
};

/** The headers of a tus creation request that a HEAD request gives back. */
export type TusHeaders = { tusMetadata?: string; tusConcat?: string };

/** A tus upload or a direct upload, whose bytes arrive in order. Its UploadSession knows how far it has got. */
export const sequentialUploads = sqliteTable(
  "sequential_uploads",
  {
    id: text().primaryKey(),
    accountId: text().notNull(),
    /** Chosen when the upload is created, so that finishing it twice creates only one file. */
    fileId: text().notNull().unique(),
    terms: json<UploadTerms>().notNull(),
    /** Set when the file is made, with the name and the size that it got. A partial upload has its object's `place`. */
    received: json<{ filename: string; sizeBytes: number; place?: { prefix: string; entry: string } } & TusHeaders>(),
    jobId: text(),
    /** Why the file or its job was refused, after the bytes had arrived. */
    error: json<Failure>(),
    expiresAt: time().notNull(),
  },
  (table) => [index("sequential_uploads_expiry").on(table.expiresAt)],
);

/** A job's role in a workflow. `after` has the ids of the jobs that it waits for. */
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
  /** Where the output was sent, if the job had a destination. */
  location?: string | null;
  /** The same location as an HTTP URL. */
  sentUrl?: string;
};

export const jobs = sqliteTable(
  "jobs",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    fileId: text().notNull(),
    /** The job's place in its file's queue. A retry moves it to the back. */
    position: integer().notNull(),
    status: text({ enum: JOB_STATUSES }).notNull(),
    mode: text({ enum: JOB_MODES }).notNull(),
    /** The parent of the files that the job creates. Null means the job's own file. */
    parentId: text(),
    tasks: json<JobTask[]>().notNull(),
    /** Null until an encoder has reported on the job. Until then, the tasks are shown with the job's status. */
    taskStates: json<TaskState[]>(),
    progress: integer().notNull(),
    attempts: integer().notNull(),
    outputs: json<JobOutput[]>().notNull(),
    warnings: json<Warning[]>().notNull(),
    error: json<Failure>(),
    metadata: json<Record<string, unknown>>().notNull(),
    /** The origin that the request came to. The links in the job's webhook events use it. */
    origin: text().notNull(),
    webhookUrl: text(),
    /** Kept for a retry, and deleted when the job completes. */
    destination: sealed<Destination>(),
    batchId: text(),
    profile: text(),
    /** Set for a job of a workflow. */
    step: json<WorkflowStep>(),
    /** True if the job's workflow condition was false. Its status is then "cancelled", and lists leave it out. */
    skipped: integer({ mode: "boolean" }).notNull().default(false),
    /** True while a batch's job waits to be released. No chain runs a held job. */
    held: integer({ mode: "boolean" }).notNull().default(false),
    /** The stream of a `publish` or a `package`, from when it can be played. It is the same in every attempt. */
    liveStream: json<{ versionId: string; seconds: number }>(),
    /** The id of the on-demand revision whose missing parts the job encodes. */
    finishes: text(),
    /** The number of the file version that the job read. */
    inputVersion: integer(),
    inputBytes: integer(),
    bytesRead: integer(),
    pieces: integer(),
    durationSeconds: real(),
    createdAt: time().notNull(),
    startedAt: time(),
    completedAt: time(),
    /** Whether the values in `metadata` have been added to the search index. */
    isIndexed: integer({ mode: "boolean" }).notNull().default(false),
    /** Set once the job has had to wait for the fetch or the probe of another file that it reads. */
    awaitsInputs: integer({ mode: "boolean" }).notNull().default(false),
  },
  (table) => [
    index("jobs_unindexed").on(table.accountId).where(JOB_IS_UNINDEXED),
    index("jobs_awaiting").on(table.accountId).where(JOB_AWAITS_INPUTS),
    index("jobs_account").on(table.accountId, table.seq),
    index("jobs_account_status").on(table.accountId, table.status, table.seq),
    uniqueIndex("jobs_position").on(table.fileId, table.position),
    index("jobs_file").on(table.fileId, table.seq),
    index("jobs_batch").on(table.batchId, table.seq).where(sql`batch_id is not null`),
    index("jobs_pacing").on(table.batchId, table.held, table.seq).where(sql`status in ('queued', 'processing')`),
    index("jobs_finishing").on(table.finishes).where(sql`finishes is not null`),
    index("jobs_sandbox").on(table.createdAt).where(IN_SANDBOX),
    index("jobs_age").on(table.completedAt).where(sql`batch_id is null`),
    index("jobs_active").on(table.fileId, table.position).where(sql`status in ('queued', 'processing')`),
  ],
);

/**
 * A batch's webhook. It is told when the batch ends, and with `everyEvent` also when the file is ready and as each job
 * ends.
 */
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
    /** This column and the following ones are set only for a fan-out: a batch that fetches one file. */
    fileId: text(),
    /** The compatible API that created the batch. Its events are sent in that API's format. */
    dialect: text(),
    receiver: json<Receiver>(),
    /** True until the event for the end of the batch has been recorded. */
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

/** A quality score of a job's video, or an inspection of one file in a validation. */
export const analyses = sqliteTable(
  "analyses",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    kind: text({ enum: ["score", "inspection"] }).notNull(),
    /** The id of the job or the validation. */
    subjectId: text().notNull(),
    fileId: text().notNull(),
    filename: text().notNull(),
    /** The versions that the analysis reads, keyed by the ids that the encoder knows them by. */
    versionIds: json<Record<string, string>>().notNull(),
    operations: json<Operation[]>().notNull(),
    /** An "idle" score is not computed until somebody asks for it. */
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
    /** The origin that the request came to. The links in the validation's webhook event use it. */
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

/** The images, clips and audio that URLs have asked for, and the probes of files at other origins. */
export const derivatives = sqliteTable(
  "derivatives",
  {
    /** A hash of the source and of what was made from it. */
    id: text().primaryKey(),
    accountId: text().notNull(),
    /** Null for a source at another origin. */
    fileId: text(),
    /** As in `versions`. A probe has a prefix only if its source was copied to R2. */
    prefix: text().unique(),
    entry: text().notNull(),
    sizeBytes: integer().notNull(),
    /** Set for a probe. */
    info: json<MediaInfo>(),
    expiresAt: time().notNull(),
  },
  (table) => [
    index("derivatives_file").on(table.fileId),
    index("derivatives_account").on(table.accountId),
    index("derivatives_expiry").on(table.expiresAt),
  ],
);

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

/** A copy of a job's fields from the moment that it ended. */
export type JobSnapshot = Pick<
  Job,
  "fileId" | "origin" | "inputBytes" | "durationSeconds" | "outputs" | "warnings" | "error" | "metadata"
> & { inputFile: string; batchId?: string | null; video?: VideoSnapshot; track?: PresentedTrack };
/** What an event about a publication keeps of it. Its URLs are made when the event is sent. */
export type VideoSnapshot = { playbackId: string; durationSeconds: number };
export type DeliveryAttempt = { atMs: number; durationMs: number; status: number | null; error: string | null };

/** One event for one receiver. webhooks/events.ts inserts by position, so it depends on the order of these columns. */
export const deliveries = sqliteTable(
  "deliveries",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    accountId: text().notNull(),
    /** Null when the receiver is a job's own webhook_url. */
    webhookId: text(),
    /** For an event about a validation, a batch or a track, this is that record's id, and `job` holds only a part. */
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
 * Prefixes in R2 to check later. A row is written before anything is stored under a prefix, or when the prefix's owner
 * is deleted. When the row is due, the objects there that no version owns are removed. So no orphan is missed, and the
 * bucket is never scanned.
 */
export const cleanups = sqliteTable(
  "cleanups",
  {
    seq: sequence(),
    /** If `multipartId` is set, this is the key of that multipart upload. */
    prefix: text().notNull(),
    multipartId: text(),
    /** The cleanup is postponed for as long as this job is queued or running. */
    jobId: text(),
    dueAt: time().notNull(),
  },
  (table) => [index("cleanups_due").on(table.dueAt)],
);

/** Always empty. Inserting into it fails, which is how `commitIf` aborts a batch. */
export const guards = sqliteTable("guards", { held: integer().notNull() }, () => [check("guard_held", sql`held = 1`)]);

export type Account = typeof accounts.$inferSelect;
export type FileRecord = typeof files.$inferSelect;
export type FileDetails = Partial<Pick<FileRecord, "title" | "description" | "userMetadata" | "path" | "recordedAt">>;
export type Version = typeof versions.$inferSelect;
export type Upload = typeof uploads.$inferSelect;
export type SequentialUpload = typeof sequentialUploads.$inferSelect;
export type Job = typeof jobs.$inferSelect;

export type Batch = typeof batches.$inferSelect;
export type Analysis = typeof analyses.$inferSelect;
export type Validation = typeof validations.$inferSelect;

export type ApiKey = typeof apiKeys.$inferSelect;
export type SigningKey = typeof signingKeys.$inferSelect;
export type Webhook = typeof webhooks.$inferSelect;
export type Delivery = typeof deliveries.$inferSelect;

/** A value of type `T`, encrypted for storage. */
export type Sealed<T> = string & { readonly holds?: T };
