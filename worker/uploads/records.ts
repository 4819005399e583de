import { and, eq, exists, isNull } from "drizzle-orm";
import { KerfError, keepKerfError } from "../../container/contract/errors.ts";
import { limitsOf, ownerOf } from "../accounts/scope.ts";
import { commitIf, type Database, newId } from "../db/database.ts";
import {
  files,
  type SequentialUpload,
  sequentialUploads,
  type TusHeaders,
  type UploadTerms,
  versions,
} from "../db/schema.ts";
import { fileStatements } from "../files/add.ts";
import { submitJob } from "../jobs/submit.ts";
import type { Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { fileChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import type { Received } from "../storage/object-writer.ts";

const isThis = (id: string) => eq(sequentialUploads.id, id);
const isOpen = (id: string) => and(isThis(id), isNull(sequentialUploads.received));

export const uploadIsOpen = (db: Database, id: string) =>
  exists(db.select({ id: sequentialUploads.id }).from(sequentialUploads).where(isOpen(id)));

/** If an upload has this `id` already, that one stays as it is. */
export async function createUpload(
  { db, config }: Services,
  accountId: string,
  terms: UploadTerms,
  { lifetimeSeconds, id = newId() }: { lifetimeSeconds?: number; id?: string } = {},
) {
  // A signature holds whole seconds.
  const expiresAt = new Date(
    Math.ceil(secondsFromNow(lifetimeSeconds ?? config.KERF_UPLOAD_TTL_SECONDS).getTime() / 1000) * 1000,
  );
  const upload: SequentialUpload = {
    id,
    accountId,
    fileId: newId(),
    terms,
    received: null,
    jobId: null,
    error: null,
    expiresAt,
  };
  await db.insert(sequentialUploads).values(upload).onConflictDoNothing();
  return upload;
}

export async function findUpload(db: Database, id: string): Promise<SequentialUpload | undefined> {
  const [upload] = await db.select().from(sequentialUploads).where(isThis(id));
  return upload;
}

/** Whether the upload's file was made from these stored bytes. */
export async function isMadeFrom(db: Database, { fileId }: SequentialUpload, { prefix }: Received): Promise<boolean> {
  return (await db.$count(versions, and(eq(versions.fileId, fileId), eq(versions.prefix, prefix)))) > 0;
}

export const noSuchUpload = () =>
  new KerfError("VIDEO_002", "There is no such upload. It may have been cancelled, or expired long ago.");
export const alreadyUsed = () =>
  new KerfError("VIDEO_011", "This upload is complete, and takes no more bytes. Ask for a new upload URL.");
export const hasExpired = ({ received, terms, expiresAt }: SequentialUpload) =>
  (!received || terms.isPartial === true) && expiresAt.getTime() < Date.now();

/** A client that is told that an upload is complete sends nothing, so it is told that only while the file is there. */
export async function checkFileKept(db: Database, { received, terms, fileId }: SequentialUpload): Promise<void> {
  if (received && !terms.isPartial && (await db.$count(files, eq(files.id, fileId))) === 0)
    throw new KerfError("VIDEO_011", "The file that this upload made has been deleted. Start a new upload.");
}

export function checkNotExpired(upload: SequentialUpload): void {
  if (hasExpired(upload))
    throw new KerfError("VIDEO_011", `The upload expired at ${upload.expiresAt.toISOString()}. Start a new one.`);
}

/** Returns false if the upload is complete. */
export async function dropOpenUpload(db: Database, id: string): Promise<boolean> {
  return (await db.delete(sequentialUploads).where(isOpen(id)).returning({ id: sequentialUploads.id })).length > 0;
}

async function startJob(
  services: Services,
  { id, accountId, fileId, terms: { job } }: SequentialUpload,
): Promise<void> {
  if (!job) return;
  const limits = await limitsOf(services, accountId);
  const caller = { accountId, ownerId: ownerOf(accountId), keyId: "", limits, isOperator: false, mayBeRepeat: true };
  const request = { ...job, input: { fileId }, parentId: null, destination: null };
  // The job was checked when the upload was created, but a file that it reads may have gone since.
  const queued = await submitJob(services, caller, request).catch(keepKerfError);
  const outcome = queued instanceof KerfError ? { error: queued.toFailure() } : { jobId: queued.id };
  await services.db.update(sequentialUploads).set(outcome).where(isThis(id));
}

/** Makes the file of an upload whose bytes are in R2, and starts its job, unless it is partial. It is safe to repeat. */
export async function recordUpload(
  services: Services,
  upload: SequentialUpload,
  content: Received,
  { tusMetadata, tusConcat }: TusHeaders = {},
): Promise<void> {
  const { db, env } = services;
  const { id, accountId, fileId, terms } = upload;
  const { details, lifetimeSeconds, declaredSha256, maxSeconds, filename = content.filename } = terms;
  const received = { filename, sizeBytes: content.sizeBytes, tusMetadata, tusConcat };
  if (terms.isPartial) {
    await db
      .update(sequentialUploads)
      .set({ received: { ...received, place: { prefix: content.prefix, entry: content.entry } } })
      .where(isOpen(id));
    return;
  }
  await commitIf(db, uploadIsOpen(db, id), [
    ...fileStatements(
      services,
      { id: fileId, accountId, details, lifetimeSeconds },
      { ...content, filename, declaredSha256, maxSeconds },
    ),
    db.update(sequentialUploads).set({ received }).where(isThis(id)),
  ]);
  await startJob(services, upload);
  await wakeChain(env, fileChain(fileId));
}
