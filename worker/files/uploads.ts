import { and, asc, eq, exists, gt, inArray, isNotNull, isNull, type SQL } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { checkBandwidth } from "../accounts/quota.ts";
import type { Caller } from "../accounts/scope.ts";
import { commit, commitIf, type Database, newId, type Statement } from "../db/database.ts";
import { type Upload, uploadParts, uploads } from "../db/schema.ts";
import type { Bucket } from "../platform/bucket.ts";
import type { Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { fileChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import { SETTLE_SECONDS, scheduleCleanup } from "../storage/cleanup.ts";
import { checkRoom } from "../storage/disk.ts";
import { resumeMultipart, startMultipart } from "../storage/multipart.ts";
import { emptyFile, sourcePlace, tooLarge } from "../storage/object-writer.ts";
import { abortMultipart, isNoSuchUpload, isStalePart, keyOf } from "../storage/objects.ts";
import { fileStatements } from "./add.ts";
import { provisionalType, refuseNonMediaType } from "./names.ts";
import { getFile, type StoredFile } from "./records.ts";

export const CHUNK_BYTES = 10 * MIB;

export const chunkCount = (upload: Upload) => Math.ceil(upload.sizeBytes / CHUNK_BYTES);
export const multipartOf = (bucket: Bucket, upload: Upload) =>
  resumeMultipart(bucket, keyOf(sourcePlace(upload.id)), upload.multipartId);

type Announced = Pick<Upload, "filename" | "sizeBytes" | "declaredSha256" | "lifetimeSeconds" | "details"> & {
  mimeType: string | undefined;
};

export async function startUpload(services: Services, { accountId, limits }: Caller, file: Announced): Promise<Upload> {
  const { db, config, env } = services;
  refuseNonMediaType(file.mimeType);
  if (file.sizeBytes === 0) throw emptyFile();
  if (file.sizeBytes > limits.max_upload_bytes) throw tooLarge(limits.max_upload_bytes);
  await checkBandwidth(env, accountId, limits, file.sizeBytes);
  await checkRoom(services, file.sizeBytes);
  const id = newId();
  const place = sourcePlace(id);
  const expiresAt = secondsFromNow(config.KERF_UPLOAD_TTL_SECONDS);
  const upload: Upload = {
    ...file,
    id,
    accountId,
    multipartId: await startMultipart(services, keyOf(place), expiresAt, { partBytes: CHUNK_BYTES }),
    fileId: newId(),
    mimeType: provisionalType(file.mimeType),
    createdAt: new Date(),
    expiresAt,
    completedAt: null,
  };
  await commit(db, [
    db.insert(uploads).values(upload),
    scheduleCleanup(db, place.prefix, secondsFromNow(config.KERF_UPLOAD_TTL_SECONDS + SETTLE_SECONDS)),
  ]);
  return upload;
}

/** `accountId` is null for a request whose presigned URL has already been checked. */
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

async function joinParts({ db, bucket }: Services, upload: Upload): Promise<void> {
  const isJoined = async () => (await bucket.head(keyOf(sourcePlace(upload.id))))?.size === upload.sizeBytes;
  const parts = await receivedParts(db, upload);
  try {
    if (parts.length < chunkCount(upload)) throw incomplete(upload, parts);
    await multipartOf(bucket, upload).complete(parts);
  } catch (error) {
    // An earlier or concurrent call has already completed the upload.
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
  const { id, accountId, fileId, filename, mimeType, sizeBytes, declaredSha256 } = upload;
  if (!upload.completedAt) {
    await joinParts(services, upload);
    const file = {
      id: fileId,
      accountId,
      lifetimeSeconds: upload.lifetimeSeconds ?? undefined,
      details: upload.details,
    };
    await commitIf(db, isOpen(db, upload), [
      ...fileStatements(services, file, { ...sourcePlace(id), filename, mimeType, sizeBytes, declaredSha256 }),
      db.update(uploads).set({ completedAt: new Date() }).where(eq(uploads.id, id)),
      db.delete(uploadParts).where(eq(uploadParts.uploadId, id)),
    ]);
  }
  const stored = await getFile(db, accountId, fileId);
  await wakeChain(services.env, fileChain(fileId));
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
