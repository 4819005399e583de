import { and, eq, not } from "drizzle-orm";
import { maxOf, minOf } from "../../container/contract/numbers.ts";
import { textOf } from "../../container/contract/speech.ts";
import type { Database } from "../db/database.ts";
import { olderThan, type Page, type PageRequest, readPage } from "../db/page.ts";
import { files, versions } from "../db/schema.ts";
import { matches, passageSearch } from "../db/search.ts";
import { FOLLOWING_WORDS, passages, transcripts } from "../db/transcripts.ts";
import { isCurrentVersion } from "../files/records.ts";
import type { SpokenMatch } from "../schemas/transcript.ts";
import { catchUp, PASSAGE_INDEX } from "../search/indexes.ts";
import { matchedWords, spokenQuery, wantedIn } from "../search/spoken.ts";

/** Finds where words are spoken in an account's files: the newest transcript first, and each from its start. */
export async function searchSpeech(
  db: Database,
  accountId: string,
  { q, file_id, ...request }: PageRequest & { q: string; file_id?: string | undefined },
): Promise<Page<SpokenMatch>> {
  const wanted = wantedIn(q);
  if (wanted.length === 0) return { rows: [], nextCursor: null };
  await catchUp(db, PASSAGE_INDEX, accountId);
  const query = db
    .select({
      seq: passages.seq,
      fileId: files.id,
      words: passages.words,
      following: FOLLOWING_WORDS.mapWith(passages.words),
    })
    .from(passageSearch)
    .crossJoin(passages)
    .innerJoin(transcripts, eq(transcripts.id, passages.transcriptId))
    .innerJoin(versions, eq(versions.id, transcripts.versionId))
    .innerJoin(files, isCurrentVersion)
    .where(
      and(
        matches(passageSearch, await spokenQuery(accountId, wanted)),
        eq(passages.seq, passageSearch.rowid),
        olderThan(passageSearch.rowid, request),
        eq(passages.accountId, accountId),
        not(files.isTemporary),
        file_id === undefined ? undefined : eq(files.id, file_id),
      ),
    );
  const page = await readPage(query, passageSearch.rowid, request, ({ seq }) => seq);
  const rows = page.rows.map(({ fileId, words, following }) => {
    const matched = matchedWords({ words, following }, wanted);
    const runsOn = matched.some((word) => following.includes(word));
    return {
      file_id: fileId,
      start: minOf(matched, ({ start }) => start),
      end: maxOf(matched, ({ end }) => end),
      text: textOf(runsOn ? [...words, ...following] : words),
    };
  });
  return { ...page, rows };
}
