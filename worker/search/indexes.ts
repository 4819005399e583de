import { and, type Column, eq, inArray, type SQL, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { commit, type Database, inJsonLists, type Statement } from "../db/database.ts";
import { FILE_IS_UNINDEXED, FILE_TEXT, files, JOB_IS_UNINDEXED, jobs } from "../db/schema.ts";
import { fileSearch, jobSearch, passageSearch, type SearchableTable, type SearchTable } from "../db/search.ts";
import { FOLLOWING_WORDS, PASSAGE_IS_UNINDEXED, passages } from "../db/transcripts.ts";
import { sortNameOf } from "./fold.ts";
import { passageTerms } from "./spoken.ts";
import { termsOf } from "./terms.ts";

// Brings the search indexes up to date. Whatever writes a file or a job need not know of them: a partial index lists
// the records that are new, changed, or from an earlier release. The sweep indexes those, and so does a request that
// needs the index, before it reads.

const RECORDS_AT_ONCE = 1000;
/** In characters. It bounds the memory that one batch's terms take. */
const TEXT_AT_ONCE = 200_000;
const BATCHES_PER_REQUEST = 25;

type Entry = { seq: number; terms: string; source: string; sortName?: string };
type Index = {
  table: SearchableTable;
  search: SearchTable;
  isUnindexed: SQL;
  /** The JSON that a record's entry is made from. */
  source: SQL;
  id: Column;
  entryOf(record: { accountId: string; id: string; source: string }): Promise<Pick<Entry, "terms" | "sortName">>;
  /** Records that these entries are in the index. `entries` is a table, with each one as JSON in its `value`. */
  mark(db: Database, entries: SQL, where: SQL | undefined): Statement;
};

const field = (name: keyof Entry) => sql.raw(`(value ->> '${name}')`);

export const FILE_INDEX: Index = {
  table: files,
  search: fileSearch,
  isUnindexed: FILE_IS_UNINDEXED,
  source: FILE_TEXT,
  id: files.id,
  async entryOf({ source, ...record }) {
    const texts: (string | null)[] = JSON.parse(source);
    const [title, filename, userMetadata] = texts;
    const sortName = sortNameOf(title ?? filename ?? "");
    const terms = await termsOf({ ...record, text: texts.join(" "), metadata: JSON.parse(userMetadata ?? "null") });
    return { terms, sortName };
  },
  // If the file has changed since it was read, it differs from this text, and so is indexed again.
  mark: (db, entries, where) =>
    db
      .update(files)
      .set({ indexedText: field("source"), sortName: field("sortName") })
      .from(entries)
      .where(where),
};

export const JOB_INDEX: Index = {
  table: jobs,
  search: jobSearch,
  isUnindexed: JOB_IS_UNINDEXED,
  source: sql`${jobs.metadata}`,
  id: jobs.id,
  entryOf: async ({ source, ...record }) => ({ terms: await termsOf({ ...record, metadata: JSON.parse(source) }) }),
  mark: (db, entries, where) => db.update(jobs).set({ isIndexed: true }).from(entries).where(where),
};

export const PASSAGE_INDEX: Index = {
  table: passages,
  search: passageSearch,
  isUnindexed: PASSAGE_IS_UNINDEXED,
  source: sql`json_object('words', json(words), 'following', json(${FOLLOWING_WORDS}))`,
  id: passages.transcriptId,
  entryOf: async ({ accountId, source }) => ({ terms: await passageTerms(accountId, JSON.parse(source)) }),
  mark: (db, entries, where) => db.update(passages).set({ isIndexed: true }).from(entries).where(where),
};

function writeEntries(db: Database, { table, search, isUnindexed, mark }: Index, list: string): Statement[] {
  const entries = sql`json_each(${list})`;
  // A record may have been deleted since it was read, or indexed by another request.
  const isDue = and(eq(table.seq, field("seq")), sql`+(${isUnindexed})`);
  const fromDue = sql`from ${entries} cross join ${table} on ${isDue}`;
  return [
    db.delete(search).where(inArray(search.rowid, sql`(select ${table.seq} ${fromDue})`)),
    db.insert(search).select(sql`select ${table.seq}, ${field("terms")} ${fromDue}`),
    mark(db, entries, isDue),
  ];
}

/** Indexes some of one account's records, or of anyone's. True if more are waiting. */
export async function indexSome(db: Database, index: Index, ofAccount?: string): Promise<boolean> {
  const { table, isUnindexed, source, id, entryOf } = index;
  const isWaiting = and(isUnindexed, ofAccount === undefined ? undefined : eq(table.accountId, ofAccount));
  const rows = await db.all<{ seq: number; id: string; accountId: string; source: string; waiting: number }>(sql`
    select * from (
      select *, count(*) over () waiting, sum(length(source)) over (order by seq) - length(source) ahead from (
        select seq, ${id} id, account_id accountId, ${source} source from ${table} where ${isWaiting} limit ${RECORDS_AT_ONCE}))
    where ahead < ${TEXT_AT_ONCE}`);
  const entries: Entry[] = [];
  for (const { seq, waiting: _, ...record } of rows)
    entries.push({ seq, source: record.source, ...(await entryOf(record)) });
  await commit(
    db,
    inJsonLists(entries).flatMap((list) => writeEntries(db, index, list)),
  );
  return rows.length === RECORDS_AT_ONCE || rows.length < (rows[0]?.waiting ?? 0);
}

/** Indexes all that an account has waiting. If that is too much for one request, it throws, so no answer is partial. */
export async function catchUp(db: Database, index: Index, accountId: string): Promise<void> {
  for (let batch = 0; batch < BATCHES_PER_REQUEST; batch++) if (!(await indexSome(db, index, accountId))) return;
  throw new KerfError("DB_001", "The search index is still being built, as it is after an upgrade. Try again.");
}
