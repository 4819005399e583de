import { and, eq, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { endsSentence, MAX_WORDS, type Transcript, type Word } from "../../container/contract/speech.ts";
import { type Database, inColumnOrder, inJsonLists, isOneOf, type Statement } from "../db/database.ts";
import { passages, transcripts } from "../db/transcripts.ts";

export type TranscriptRecord = typeof transcripts.$inferSelect;
/** An audio track of a version. */
export type SpokenTrack = Pick<TranscriptRecord, "versionId" | "track">;

const PASSAGE = { leastWords: 4, mostWords: 40, pauseSeconds: 2 };
/** The Worker holds the words of all of a job's files at once. */
const MAX_WORDS_AT_ONCE = 2 * MAX_WORDS;

export const isOfTrack = ({ versionId, track }: SpokenTrack) =>
  sql`${and(eq(transcripts.versionId, versionId), eq(transcripts.track, track))}`;

export const selectReady = (db: Database, where: SQL) =>
  db
    .select()
    .from(transcripts)
    .where(and(where, eq(transcripts.isReady, true)));

/** Null if one of the transcripts has been replaced or deleted since its record was read. */
export async function readTranscripts(db: Database, records: TranscriptRecord[]): Promise<Transcript[] | null> {
  if (sumOf(records, ({ wordCount }) => wordCount) > MAX_WORDS_AT_ONCE)
    throw new KerfError("VIDEO_007", `The transcripts of a job's files may have ${MAX_WORDS_AT_ONCE} words in all.`);
  const rows = await db
    .select({ id: passages.transcriptId, words: passages.words })
    .from(passages)
    .where(
      isOneOf(
        passages.transcriptId,
        records.map(({ id }) => id),
      ),
    )
    .orderBy(passages.transcriptId, passages.position);
  const byId = Map.groupBy(rows, ({ id }) => id);
  if (records.some(({ id, wordCount }) => wordCount > 0 && !byId.has(id))) return null;
  return records.map(({ id, language, isCorrected, warnings }) => ({
    ...{ language, isCorrected, warnings },
    words: byId.get(id)?.flatMap(({ words }) => words) ?? [],
  }));
}

function inPassages(words: Word[]): Word[][] {
  const all: Word[][] = [];
  for (const word of words) {
    const open = all.at(-1) ?? [];
    const last = open.at(-1);
    const goesOn =
      last &&
      open.length < PASSAGE.mostWords &&
      word.start - last.end < PASSAGE.pauseSeconds &&
      (open.length < PASSAGE.leastWords || !endsSentence(last));
    if (goesOn) open.push(word);
    else all.push([word]);
  }
  return all;
}

/** The last passage is inserted first, because a search lists the newest row first. */
export function insertWords(
  db: Database,
  { id, accountId }: Pick<TranscriptRecord, "id" | "accountId">,
  words: Word[],
): Statement[] {
  const rows = inPassages(words).map((words, position) => ({ position, words }));
  const columns = inColumnOrder(passages, {
    ...{ transcriptId: sql`${id}`, accountId: sql`${accountId}` },
    ...{ position: sql`value ->> 'position'`, words: sql`value -> 'words'` },
  });
  return inJsonLists(rows.toReversed()).map((list) =>
    db.insert(passages).select(sql`select ${columns} from json_each(${list}) order by key`),
  );
}
