import { relations, sql } from "drizzle-orm";
import { index, integer, primaryKey, real, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { Failure } from "../../container/contract/errors.ts";
import type { Chapter } from "../../container/contract/media.ts";
import type { Operation } from "../../container/contract/operations/index.ts";
import type { SharedAnalysis } from "../../container/contract/protocol/chunks.ts";
import type { ReportedOutput } from "../../container/contract/protocol/protocol.ts";
import type { AssetRole } from "../../container/contract/protocol/publishing.ts";
import type { InitializedStream, Stream } from "../../container/contract/stream/stream.ts";
import type { Warning } from "../../container/contract/warnings.ts";
import { PREVIEW_STATUSES } from "../schemas/preview.ts";
import { flag, json, sequence } from "./columns.ts";

// The tables of publishing. These records are cached as JSON, so their times are plain milliseconds.

export type TrackType = "audio" | "subtitles";

/** What viewers link to. It lasts from the first `publish` that is accepted until the file is unpublished. */
export const publications = sqliteTable(
  "publications",
  {
    /** Also the first playback id, which is the one that /public and the signed download links stand for. */
    id: text().primaryKey(),
    fileId: text().notNull().unique(),
    accountId: text().notNull(),
    /** The revision that is shown. Null until one can play. */
    revisionId: text(),
    /** The sites that may show the video. An empty list allows all. */
    allowedDomains: json<string[]>().notNull(),
    allowNoReferrer: flag().notNull(),
    /** Null shows the revision's own chapters. */
    chapters: json<Omit<Chapter, "endSeconds">[]>(),
    /** The id of the track that the owner has made the default, for each type. */
    defaultTracks: json<Partial<Record<TrackType, string>>>().notNull(),
  },
  (table) => [index("publications_account").on(table.accountId), index("publications_revision").on(table.revisionId)],
);

/** A publication has one or more. The oldest is its main one, which the playback details describe. */
export const playbackIds = sqliteTable(
  "playback_ids",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    publicationId: text().notNull(),
    isPublic: flag().notNull(),
  },
  (table) => [index("playback_ids_publication").on(table.publicationId)],
);

/** Who may watch. `ids` says, for each playback id, whether it is public. */
export type Rules = { ids: Record<string, boolean>; allowedDomains: string[]; allowNoReferrer: boolean };
/** A new name or language for one of a revision's own tracks, or its removal. */
export type TrackChange = { name?: string; language?: string; isRemoved?: boolean };

/** What one `publish`, `package` or preview decided. It exists from the moment that its request is accepted. */
export const revisions = sqliteTable(
  "revisions",
  {
    /** The order of the requests. A revision never replaces one that was asked for later. */
    seq: sequence(),
    /** Also the id of its stream's version, and the name of the stream's folder in R2. */
    id: text().notNull().unique(),
    accountId: text().notNull(),
    fileId: text().notNull(),
    /** Null for a package or a preview. */
    publicationId: text(),
    jobId: text(),
    /** It is "pending" until its job is committed, and "dropped" only inside the transaction that deletes it. */
    status: text({ enum: ["pending", "committed", "dropped"] }).notNull(),
    /** The job's operations, up to the `publish` or the `package`. */
    operations: json<Operation[]>().notNull(),

    /** The rules that its job asked for, which apply once it is shown. Null keeps the publication's. */
    isPublic: flag(),
    allowedDomains: json<string[]>(),
    allowNoReferrer: flag(),
    /** The rules and the added tracks that it had when it was replaced. It is never shown more widely. */
    lastRules: json<Rules & { trackIds: string[] }>(),
    /** What it replaced, which is shown again if its job does not complete. */
    previousId: text(),
    previousFileId: text(),

    // The rest is set when the job's encoder announces the stream. A revision that release 0.2.0 finished has no
    // `stream` and no `master`, so its stored playlists are read.
    isOnDemand: flag().notNull().default(false),
    stream: json<InitializedStream>(),
    /** The master playlist that the encoder wrote. What viewers get is rendered from it and from the tracks. */
    master: text(),
    /** What the operations resolved to, as the encoder packed it. Null if that was too large. */
    edit: text(),
    /** Whether any encoder can make its parts, and not only the job's own. */
    isShared: integer({ mode: "boolean" }).notNull().default(false),
    /** Release 0.2.0 stored this in place of `edit`. The operations are planned again with it. */
    sharedAnalysis: json<SharedAnalysis>(),
    /** Audio has a frame size of 0 by 0. */
    width: integer().notNull().default(0),
    height: integer().notNull().default(0),
    durationSeconds: real().notNull().default(0),
    chapters: json<Chapter[]>(),
    /** By the name of the rendition. */
    trackChanges: json<Record<string, TrackChange>>(),
    /** When it became playable, and later when its job was committed or its preview was last asked for. */
    readyAtMs: integer(),
  },
  (table) => [
    index("revisions_file").on(table.fileId),
    index("revisions_account").on(table.accountId),
    index("revisions_publication").on(table.publicationId, table.status),
    index("revisions_status").on(table.status, table.publicationId),
  ],
);

/** An edit that is played before it is run. Its revision has the same id, and is "committed" from the start. */
export const previews = sqliteTable(
  "previews",
  {
    id: text().primaryKey(),
    /** A hash of the operations and of the versions that they read. Null once it has failed. */
    fingerprint: text().unique(),
    status: text({ enum: PREVIEW_STATUSES }).notNull(),
    warnings: json<Warning[]>().notNull(),
    error: json<Failure>(),
  },
  (table) => [index("previews_preparing").on(table.id).where(sql`status = 'preparing'`)],
);

/** The versions that a revision's operations read. */
export const revisionInputs = sqliteTable(
  "revision_inputs",
  { revisionId: text().notNull(), versionId: text().notNull() },
  (table) => [
    primaryKey({ columns: [table.revisionId, table.versionId] }),
    index("revision_inputs_version").on(table.versionId),
  ],
);

/** A revision's stream, MP4 or image. Its id is in its URL, and is also its version's once its job is committed. */
export const revisionAssets = sqliteTable(
  "revision_assets",
  {
    id: text().primaryKey(),
    revisionId: text().notNull(),
    role: text().$type<AssetRole | "stream">().notNull(),
    nameSuffix: text().notNull(),
    filename: text().notNull(),
    /** As in `versions`. The prefix is null until the asset is made, and the entry is known earlier only for a folder. */
    prefix: text().unique(),
    entry: text().notNull(),
    /** What the encoder reported when it had made the asset. */
    output: json<ReportedOutput>(),
    warnings: json<Warning[]>().notNull(),
  },
  (table) => [index("revision_assets_revision").on(table.revisionId)],
);

/** An audio or subtitle track that was added to a publication. It stays when the revision changes. */
export const tracks = sqliteTable(
  "tracks",
  {
    seq: sequence(),
    id: text().notNull().unique(),
    publicationId: text().notNull(),
    accountId: text().notNull(),
    type: text().$type<TrackType>().notNull(),
    language: text(),
    name: text(),
    status: text({ enum: ["preparing", "ready", "failed"] }).notNull(),
    error: json<Failure>(),
    /** The version that it is made from. Audio keeps it, to be made again for a longer revision. Empty if generated. */
    versionId: text().notNull(),
    /** The text encoding of subtitles, if it was named. */
    encoding: text(),
    /** The origin that the request came to. The links in the track's webhook event use it. */
    origin: text().notNull(),

    // These are set once it has been made.
    prefix: text().unique(),
    sizeBytes: integer().notNull().default(0),
    warnings: json<Warning[]>(),
    /** For audio. */
    stream: json<Stream>(),
    channels: integer(),
    peakBitrate: integer(),

    /** Set for subtitles that are made from the speech, with the language that was asked for. */
    generated: json<{ language?: string | undefined }>(),
    /** Generated subtitles show only with the revision that they were made for, since another may leave words out. */
    revisionId: text(),
    /** Nobody has corrected the words. */
    isAutomatic: flag().notNull().default(false),
    /** Counts the corrections of its transcripts, so that a correction overrules an attempt that began before it. */
    corrections: integer().notNull().default(0),
  },
  (table) => [
    index("tracks_publication").on(table.publicationId),
    index("tracks_account").on(table.accountId),
    index("tracks_version").on(table.versionId),
    index("tracks_preparing").on(table.seq).where(sql`status = 'preparing'`),
  ],
);

export const publicationRelations = relations(publications, ({ one, many }) => ({
  ids: many(playbackIds),
  tracks: many(tracks),
  revision: one(revisions, { fields: [publications.revisionId], references: [revisions.id] }),
}));
export const revisionRelations = relations(revisions, ({ one, many }) => ({
  assets: many(revisionAssets),
  publication: one(publications, { fields: [revisions.publicationId], references: [publications.id] }),
}));
export const playbackIdRelations = relations(playbackIds, ({ one }) => ({
  publication: one(publications, { fields: [playbackIds.publicationId], references: [publications.id] }),
}));
export const trackRelations = relations(tracks, ({ one }) => ({
  publication: one(publications, { fields: [tracks.publicationId], references: [publications.id] }),
}));
export const assetRelations = relations(revisionAssets, ({ one }) => ({
  revision: one(revisions, { fields: [revisionAssets.revisionId], references: [revisions.id] }),
}));
