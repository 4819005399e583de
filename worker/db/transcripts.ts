import { sql } from "drizzle-orm";
import { index, integer, primaryKey, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Heard, Utterance, Word } from "../../container/contract/speech.ts";
import type { Warning } from "../../container/contract/warnings.ts";
import { flag, json, sequence, time } from "./columns.ts";

export const TRANSCRIPT_IS_UNFINISHED = sql`not is_ready`;
export const PASSAGE_IS_UNINDEXED = sql`not is_indexed`;

/** What is said in one audio track of a version. A track has at most one that is ready. */
export const transcripts = sqliteTable(
  "transcripts",
  {
    id: text().primaryKey(),
    accountId: text().notNull(),
    versionId: text().notNull(),
    /** The index of the audio stream. */
    track: integer().notNull(),
    /** Null until it is known, and if nobody speaks. */
    language: text(),
    isReady: flag().notNull(),
    isCorrected: flag().notNull(),
    wordCount: integer().notNull(),
    warnings: json<Warning[]>().notNull(),
    /** The folder in R2 with the audio of its parts, from when the speech has been found until it is ready. */
    prefix: text().unique(),
    createdAt: time().notNull(),
  },
  (table) => [
    index("transcripts_version").on(table.versionId, table.track),
    index("transcripts_unfinished").on(table.createdAt).where(TRANSCRIPT_IS_UNFINISHED),
  ],
);

/** The checkpoints of a transcript that is not ready. A part that has been heard is never transcribed again. */
export const speechParts = sqliteTable(
  "speech_parts",
  {
    transcriptId: text().notNull(),
    position: integer().notNull(),
    utterances: json<Utterance[]>().notNull(),
    heard: json<Heard & { hasEstimatedTimes?: boolean }>(),
  },
  (table) => [primaryKey({ columns: [table.transcriptId, table.position] })],
);

/** The words of a transcript that is ready, about a sentence in each row. A search finds these rows. */
export const passages = sqliteTable(
  "passages",
  {
    seq: sequence(),
    transcriptId: text().notNull(),
    accountId: text().notNull(),
    position: integer().notNull(),
    words: json<Word[]>().notNull(),
    isIndexed: flag().notNull().default(false),
  },
  (table) => [
    uniqueIndex("passages_transcript").on(table.transcriptId, table.position),
    index("passages_unindexed").on(table.accountId).where(PASSAGE_IS_UNINDEXED),
  ],
);

/** For a row of `passages`: the words of the next one. */
export const FOLLOWING_WORDS = sql<string>`coalesce((
  select words from passages next where next.transcript_id = passages.transcript_id and next.position = passages.position + 1), '[]')`;
