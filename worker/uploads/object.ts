import type { SequentialUpload } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { SETTLE_SECONDS, scheduleCleanup } from "../storage/cleanup.ts";
import { sourcePlace } from "../storage/object-writer.ts";
import { abortMultipart, completeMultipart, keyOf } from "../storage/objects.ts";
import { retryingStorage } from "../storage/retry.ts";
import { offsetOf, type Progress, type ProgressStore } from "./progress.ts";

// The object in R2 that a sequential upload's bytes become.

const objectKeyOf = ({ objectId }: Progress) => keyOf(sourcePlace(objectId));
const cleanupTimeOf = ({ expiresAt }: SequentialUpload) => new Date(expiresAt.getTime() + SETTLE_SECONDS * 1000);

/** Returns a function that gives the multipart upload. That is started only once there is a whole part. */
export function openMultipart(
  { db, bucket }: Services,
  upload: SequentialUpload,
  store: ProgressStore,
  progress: Progress,
) {
  const key = objectKeyOf(progress);
  async function open(): Promise<R2MultipartUpload> {
    if (progress.multipartId) return bucket.resumeMultipartUpload(key, progress.multipartId);
    const started = await retryingStorage(() => bucket.createMultipartUpload(key));
    await retryingStorage(() => scheduleCleanup(db, key, cleanupTimeOf(upload), started.uploadId));
    store.change({ multipartId: started.uploadId });
    return started;
  }
  let opened: Promise<R2MultipartUpload> | undefined;
  return () => (opened ??= open());
}

/** Stores the tail, and joins the parts. It is safe to repeat. */
export async function finishObject(
  { db, bucket }: Services,
  upload: SequentialUpload,
  store: ProgressStore,
  progress: Progress,
) {
  const { objectId, multipartId, partCount, tailBytes } = progress;
  const [key, written] = [objectKeyOf(progress), { ...sourcePlace(objectId), sizeBytes: offsetOf(progress) }];
  if (await retryingStorage(() => bucket.head(key))) return written;
  await retryingStorage(() => scheduleCleanup(db, written.prefix, cleanupTimeOf(upload)));
  const tail = store.readTail(new Uint8Array(tailBytes));
  if (!multipartId || partCount === 0) {
    await retryingStorage(() => bucket.put(key, tail));
    return written;
  }
  const multipart = bucket.resumeMultipartUpload(key, multipartId);
  const last = tailBytes > 0 ? [await retryingStorage(() => multipart.uploadPart(partCount + 1, tail))] : [];
  await retryingStorage(() => completeMultipart(bucket, multipart, [...store.parts(), ...last]));
  return written;
}

export async function dropObject({ bucket }: Services, progress: Progress): Promise<void> {
  // If this fails, the upload's cleanup aborts it.
  if (progress.multipartId) await abortMultipart(bucket, objectKeyOf(progress), progress.multipartId).catch(() => {});
}
