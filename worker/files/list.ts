import { and, asc, desc, eq, inArray, isNull, like, not, or, type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import { fieldError } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import type { Database } from "../db/database.ts";
import { asInteger, type Page } from "../db/page.ts";
import { publications } from "../db/publishing.ts";
import { files, versions } from "../db/schema.ts";
import { fileSearch, matches } from "../db/search.ts";
import type { FILE_SORTS, FILE_TYPES } from "../schemas/file.ts";
import type { MetadataFilter } from "../schemas/values.ts";
import { catchUp, FILE_INDEX } from "../search/indexes.ts";
import { queryOf } from "../search/terms.ts";
import { type StoredFile, selectFiles } from "./records.ts";

type Sort = (typeof FILE_SORTS)[number];
type FileFilter = {
  parentId?: string | null;
  sha256?: string;
  /** Only the files whose path is under this folder. */
  folder?: string;
  search?: string;
  userMetadata?: MetadataFilter;
  type?: (typeof FILE_TYPES)[number];
  isPublished?: boolean;
  leavesOutAssets?: boolean;
  /** Only the files whose source is not in the library. */
  isTopLevel?: boolean;
};

/** An index gives each order. `keys` are its columns, and a cursor holds their values for the last row of a page. */
type Order = { keys: SQL[]; isDescending: boolean; valuesOf(stored: StoredFile): (string | number)[] };
const SEQ = sql`${files.seq}`;
const ORDERS: Record<Sort, Order> = {
  newest: { keys: [SEQ], isDescending: true, valuesOf: ({ file }) => [file.seq] },
  oldest: { keys: [SEQ], isDescending: false, valuesOf: ({ file }) => [file.seq] },
  name: {
    keys: [sql`${files.sortName}`, SEQ],
    isDescending: false,
    valuesOf: ({ file }) => [file.sortName, file.seq],
  },
  path: { keys: [sql`${files.path}`, SEQ], isDescending: false, valuesOf: ({ file }) => [file.path, file.seq] },
  recorded: {
    keys: [sql`${files.recordedAt}`, SEQ],
    isDescending: true,
    valuesOf: ({ file }) => [file.recordedAt, file.seq],
  },
  largest: {
    keys: [sql`${versions.sizeBytes}`, sql`${versions.fileId}`],
    isDescending: true,
    valuesOf: ({ version }) => [version.sizeBytes, version.fileId],
  },
};

/** A cursor is its values as JSON, without the brackets. For the default order that is one number. */
const cursorOf = (values: (string | number)[]) => encodeURIComponent(JSON.stringify(values).slice(1, -1));

function isAfter({ keys, isDescending }: Order, cursor: string): SQL {
  let values: (string | number)[];
  try {
    const schema = z.array(z.union([z.string(), z.number()])).length(keys.length);
    values = schema.parse(JSON.parse(`[${decodeURIComponent(cursor)}]`));
  } catch {
    throw fieldError("VIDEO_001", "cursor", "expected the next_cursor of an earlier page");
  }
  const beyond = sql.raw(isDescending ? "<" : ">");
  const first = typeof values[0] === "number" ? asInteger(values[0]) : values[0];
  // The first comparison lets SQLite start in the middle of an index.
  return sql`${keys[0]} ${beyond}= ${first} and (${sql.join(keys, sql`, `)}) ${beyond} ${values}`;
}

const hasFormat = (...formats: string[]) =>
  inArray(
    versions.mimeType,
    formats.map((format) => mimeTypeOf(format)),
  );
const IS_TYPE = {
  video: or(like(versions.mimeType, "video/%"), hasFormat("mxf")),
  audio: like(versions.mimeType, "audio/%"),
  image: like(versions.mimeType, "image/%"),
  subtitles: hasFormat("srt", "vtt", "ass"),
  font: like(versions.mimeType, "font/%"),
  package: hasFormat("m3u8", "mpd"),
};
const IS_PUBLISHED = sql`exists (select 1 from ${publications} where ${publications.fileId} = ${files.id} and revision_id is not null)`;
const IS_TOP_LEVEL = sql`not exists (select 1 from ${files} source where source.id = ${files.parentId} and not source.is_temporary)`;

export async function listFiles(
  db: Database,
  accountId: string,
  { limit, cursor, sort = "newest" }: { limit: number; cursor?: string; sort?: Sort },
  { parentId, sha256, folder, search, userMetadata, type, isPublished, leavesOutAssets, isTopLevel }: FileFilter,
): Promise<Page<StoredFile>> {
  const query = await queryOf(accountId, userMetadata, search);
  if (query || sort === "name") await catchUp(db, FILE_INDEX, accountId);
  // The search index has its matches in the order of `seq`, so only the other orders read them all.
  const keys = ORDERS[sort].keys.map((key) => (query && key === SEQ ? sql`${fileSearch.rowid}` : key));
  const order = { ...ORDERS[sort], keys };
  const startsAtVersions = !query && (sha256 !== undefined || sort === "largest");
  const where = and(
    // The unary plus stops SQLite from using an index of the files, so that it uses the one by terms, hash or size.
    query || startsAtVersions ? sql`+${files.accountId} = ${accountId}` : eq(files.accountId, accountId),
    startsAtVersions ? eq(versions.accountId, accountId) : undefined,
    sort === "largest" ? isNull(versions.replacedAt) : undefined,
    parentId === undefined ? undefined : sql`${files.parentId} is ${parentId}`,
    sha256 === undefined ? undefined : eq(versions.sha256, sha256),
    // "0" is the character after "/".
    folder === undefined ? undefined : sql`${files.path} > ${`${folder}/`} and ${files.path} < ${`${folder}0`}`,
    query ? matches(fileSearch, query) : undefined,
    type && IS_TYPE[type],
    isPublished === undefined ? undefined : isPublished ? IS_PUBLISHED : not(IS_PUBLISHED),
    leavesOutAssets ? isNull(versions.publishedFor) : undefined,
    isTopLevel ? IS_TOP_LEVEL : undefined,
    not(files.isTemporary),
    // A file whose fetch failed is not listed. Its record is kept only so that its job can be retried.
    or(isNull(versions.origin), isNull(versions.error)),
    cursor === undefined ? undefined : isAfter(order, cursor),
  );
  const found = selectFiles(db, where);
  const rows = await (query ? found.innerJoin(fileSearch, eq(fileSearch.rowid, files.seq)) : found)
    .orderBy(...order.keys.map(order.isDescending ? desc : asc))
    .limit(limit + 1);
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { rows: rows.slice(0, limit), nextCursor: last ? cursorOf(order.valuesOf(last)) : null };
}
