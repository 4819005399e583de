import { and, asc, eq, exists, gt, inArray, isNotNull, isNull, lte, type SQL } from "drizzle-orm";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { GIB, MIB } from "../../container/contract/limits.ts";
import { commit, commitIf, type Database, newId, type Statement } from "../db/database.ts";
import { files, type Upload, uploadParts, uploads, versions } from "../db/schema.ts";
import { wakeChain } from "../jobs/queue.ts";
import type { Services } from "../services.ts";
import { abortMultipart, isNoSuchUpload, SETTLE_SECONDS, scheduleCleanup, secondsFromNow } from "./cleanup.ts";
import { provisionalType, refuseNonMediaType } from "./names.ts";
import { firstRows, getFile, keyOf, type StoredFile } from "./records.ts";

export const CHUNK_BYTES = 10 * MIB;
export const MAX_FILE_BYTES = 10 * GIB;

export const chunkCount = (upload: Upload) => Math.ceil(upload.sizeBytes / CHUNK_BYTES);
/** Where the bytes of a user's file go. `id` is never used twice. */
export const sourcePlace = (id: string) => ({ prefix: `${id}/`, entry: "source" });
export const multipartOf = (bucket: R2Bucket, upload: Upload) =>
  bucket.resumeMultipartUpload(keyOf(sourcePlace(upload.id)), upload.multipartId);

export const emptyFile = () => new KerfError("VIDEO_004", "The file is empty: it has 0 bytes.");

type Announced = { filename: string; mimeType: string | undefined; sizeBytes: number };

export async function startUpload(
  { db, bucket, config }: Services,
  accountId: string,
  file: Announced,
): Promise<Upload> {
  refuseNonMediaType(file.mimeType);
  if (file.sizeBytes === 0) throw emptyFile();
  if (file.sizeBytes > MAX_FILE_BYTES) {
    throw fieldError("VIDEO_007", "file_size", `the file is too large; the limit is ${MAX_FILE_BYTES} bytes (10 GB).`);
  }
  const id = newId();
  const place = sourcePlace(id);
  const { uploadId: multipartId } = await bucket.createMultipartUpload(keyOf(place));
  const upload: Upload = {
    ...file,
    ...{ id, accountId, multipartId, fileId: newId(), mimeType: provisionalType(file.mimeType) },
    ...{ createdAt: new Date(), expiresAt: secondsFromNow(config.KERF_UPLOAD_TTL_SECONDS), completedAt: null },
  };
  await commit(db, [
    db.insert(uploads).values(upload),
    scheduleCleanup(db, keyOf(place), upload.expiresAt, multipartId),
    scheduleCleanup(db, place.prefix, secondsFromNow(config.KERF_UPLOAD_TTL_SECONDS + SETTLE_SECONDS)),
  ]);
  return upload;
}

/** `accountId` is null for a request that came by a presigned URL. */
export async function getUpload(db: Database, accountId: string | null, id: string): Promise<Upload> {
  const [upload] = await db.select().from(uploads).where(eq(uploads.id, id));
  if (!upload || (accountId !== null && upload.accountId !== accountId)) {
    throw new KerfError(
      "VIDEO_002",
      `There is no upload with the id ${id}. It may have been aborted, or expired long ago.`,
    );
  }
  if (!upload.completedAt && upload.expiresAt.getTime() < Date.now()) {
    throw new KerfError("VIDEO_009", `The upload expired at ${upload.expiresAt.toISOString()}. Start a new one.`);
  }
  return upload;
}

export async function receivedParts(db: Database, upload: Upload): Promise<R2UploadedPart[]> {
  const rows = await db
    .select()
    .from(uploadParts)
    .where(and(eq(uploadParts.uploadId, upload.id), isNotNull(uploadParts.etag)))
    .orderBy(asc(uploadParts.partNumber));
  return rows.map(({ partNumber, etag }) => ({ partNumber, etag: etag ?? "" }));
}

function incomplete(upload: Upload, received: R2UploadedPart[]): KerfError {
  const have = new Set(received.map((part) => part.partNumber));
  const missing = Array.from({ length: chunkCount(upload) }, (_, index) => index + 1).filter((part) => !have.has(part));
  const named = `${missing.slice(0, 20).join(", ")}${missing.length > 20 ? ` and ${missing.length - 20} more` : ""}`;
  const subject = missing.length === 1 ? `part ${named} is` : `parts ${named} are`;
  return new KerfError(
    "VIDEO_009",
    `The upload is incomplete: ${subject} missing. Send what is missing, then complete it again.`,
  );
}

/** R2's code for a part whose ETag is not the one it holds. */
const isStalePart = (error: unknown) => error instanceof Error && error.message.includes("(10025)");

async function joinParts({ db, bucket }: Services, upload: Upload): Promise<void> {
  const isJoined = async () => (await bucket.head(keyOf(sourcePlace(upload.id))))?.size === upload.sizeBytes;
  const parts = await receivedParts(db, upload);
  try {
    if (parts.length < chunkCount(upload)) throw incomplete(upload, parts);
    await multipartOf(bucket, upload).complete(parts);
  } catch (error) {
    // An earlier or a simultaneous call got there first.
    if (await isJoined()) return;
    if (isNoSuchUpload(error))
      throw new KerfError("VIDEO_009", "The upload was aborted or has expired. Start a new one.");
    if (!isStalePart(error)) throw error;
    // Two writes of one part overlapped, and R2 kept the one that was not recorded.
    await db
      .update(uploadParts)
      .set({ etag: null })
      .where(and(eq(uploadParts.uploadId, upload.id), gt(uploadParts.writes, 1)));
    throw incomplete(upload, await receivedParts(db, upload));
  }
}

const isOpen = (db: Database, upload: Upload) =>
  exists(
    db
      .select()
      .from(uploads)
      .where(and(eq(uploads.id, upload.id), isNull(uploads.completedAt))),
  );

export async function completeUpload(services: Services, upload: Upload): Promise<StoredFile> {
  const { db } = services;
  const { id, accountId, fileId, filename, mimeType, sizeBytes } = upload;
  if (!upload.completedAt) {
    await joinParts(services, upload);
    const createdAt = new Date();
    const rows = firstRows({
      id: newId(),
      ...sourcePlace(id),
      isFolder: false,
      accountId,
      fileId,
      filename,
      mimeType,
      sizeBytes,
      createdAt,
    });
    await commitIf(db, isOpen(db, upload), [
      db.insert(files).values(rows.file),
      db.insert(versions).values(rows.version),
      db.update(uploads).set({ completedAt: createdAt }).where(eq(uploads.id, id)),
      db.delete(uploadParts).where(eq(uploadParts.uploadId, id)),
    ]);
  }
  const stored = await getFile(db, accountId, fileId);
  await wakeChain(services.env, fileId);
  return stored;
}

export function dropUploads(db: Database, where: SQL | undefined): Statement[] {
  const ids = db.select({ id: uploads.id }).from(uploads).where(where);
  return [db.delete(uploadParts).where(inArray(uploadParts.uploadId, ids)), db.delete(uploads).where(where)];
}

export const alreadyComplete = (upload: Upload) =>
  new KerfError("PROC_002", `The upload is already complete, as the file ${upload.fileId}.`);

export async function abortUpload({ db, bucket }: Services, upload: Upload): Promise<void> {
  if (!(await commitIf(db, isOpen(db, upload), dropUploads(db, eq(uploads.id, upload.id)))))
    throw alreadyComplete(upload);
  await abortMultipart(bucket, keyOf(sourcePlace(upload.id)), upload.multipartId);
}

/** The record outlives the parts by a day, so that a late client is told "expired" and not "unknown". */
export async function expireUploads({ db }: Services, now: Date): Promise<void> {
  await commit(db, dropUploads(db, lte(uploads.expiresAt, new Date(now.getTime() - 24 * 60 * 60 * 1000))));
}
