import { and, eq, gt, lt, or, sql } from "drizzle-orm";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { commitIf, type Database, isOneOf, newId } from "../db/database.ts";
import { type SequentialUpload, sequentialUploads } from "../db/schema.ts";
import { emptyFile, tooLarge } from "../storage/object-writer.ts";
import { keyOf } from "../storage/objects.ts";
import { MAX_PARTIALS } from "./headers.ts";
import type { StoredPartial } from "./progress.ts";
import { alreadyUsed, hasExpired, uploadIsOpen } from "./records.ts";

// The records of tus's concatenation. A partial upload is received as any other is, but it makes no file. Its object
// waits in R2 until a final upload copies it, or until it expires.

/** A sender who starts again leaves the earlier parts behind, so a direct URL has room for this many whole files. */
const TRIES_OF_DIRECT_URL = 3;

/** The id of a direct URL's partial upload starts with the id of that URL's own upload. */
const idPrefixOf = ({ id }: SequentialUpload) => `${id}-`;
/** "~" sorts after every character of an id. */
const isPartOf = (upload: SequentialUpload) =>
  and(gt(sequentialUploads.id, idPrefixOf(upload)), lt(sequentialUploads.id, `${idPrefixOf(upload)}~`));

/** The sender has no key, so the parts of a direct URL are bounded in number and in size. */
export async function createDirectPartial(db: Database, whole: SequentialUpload, sizeBytes: number | null) {
  const { maxBytes, allowedDomains } = whole.terms;
  if (whole.received) throw alreadyUsed();
  if (sizeBytes === null) throw fieldError("VIDEO_001", "Upload-Length", "is required for a part of a direct upload");
  if (sizeBytes === 0) throw emptyFile();
  if (sizeBytes > maxBytes) throw tooLarge(maxBytes);
  const terms = { isPartial: true, maxBytes: sizeBytes, allowedDomains, details: {} };
  const partial: SequentialUpload = { ...whole, id: idPrefixOf(whole) + newId(), fileId: newId(), terms };
  const hasRoom = sql`(
    select count(*) < ${MAX_PARTIALS} and ifnull(sum(terms ->> 'maxBytes'), 0) + ${sizeBytes} <= ${TRIES_OF_DIRECT_URL * maxBytes}
    from ${sequentialUploads} where ${isPartOf(whole)})`;
  if (await commitIf(db, and(uploadIsOpen(db, whole.id), hasRoom), [db.insert(sequentialUploads).values(partial)]))
    return partial;
  throw new KerfError(
    "VIDEO_007",
    `This upload URL has no room for another part. It takes ${MAX_PARTIALS} parts, of a file of at most ${maxBytes} bytes.`,
  );
}

/** The stored bytes of the partial uploads that `final` names. It throws unless `final` may join them all. */
export async function findPartials(db: Database, final: SequentialUpload, ids: string[]): Promise<StoredPartial[]> {
  const found = await db
    .select()
    .from(sequentialUploads)
    .where(and(isOneOf(sequentialUploads.id, ids), eq(sequentialUploads.accountId, final.accountId)));
  const isItsOwn = ({ id, terms }: SequentialUpload) =>
    final.terms.allowedDomains ? id.startsWith(idPrefixOf(final)) : terms.isPartial && !terms.allowedDomains;
  return ids.map((id, index) => {
    const partial = found.find((upload) => upload.id === id && isItsOwn(upload) && !hasExpired(upload));
    const refusal = (code: "VIDEO_002" | "VIDEO_009", reason: string) =>
      fieldError(code, "Upload-Concat", `URL ${index + 1} ${reason}`);
    if (!partial)
      throw refusal("VIDEO_002", "is not a partial upload of this endpoint, or has been used or has expired");
    if (!partial.received?.place) throw refusal("VIDEO_009", "is a partial upload that is not complete yet");
    return { id, key: keyOf(partial.received.place), sizeBytes: partial.received.sizeBytes };
  });
}

/** Deletes and returns the records of a direct URL's partial uploads, and of those with these ids. */
export async function deletePartials(
  db: Database,
  upload: SequentialUpload,
  ids: string[],
): Promise<SequentialUpload[]> {
  if (!upload.terms.allowedDomains && ids.length === 0) return [];
  return db
    .delete(sequentialUploads)
    .where(or(isPartOf(upload), isOneOf(sequentialUploads.id, ids)))
    .returning();
}
