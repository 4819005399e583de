import { KerfError } from "../../container/contract/errors.ts";
import type { SequentialUpload } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { SETTLE_SECONDS, scheduleCleanup } from "../storage/cleanup.ts";
import { type MultipartWriter, openMultipartWriter } from "../storage/multipart-writer.ts";
import { sourcePlace } from "../storage/object-writer.ts";
import { abortMultipart, keyOf } from "../storage/objects.ts";
import { retryingStorage } from "../storage/retry.ts";
import { chunksOf } from "../storage/streams.ts";
import { offsetOf, PART_BYTES, type Progress, type ProgressStore } from "./progress.ts";

// The object in R2 that a sequential upload's bytes become.

const objectKeyOf = ({ objectId }: Progress) => keyOf(sourcePlace(objectId));
const cleanupTimeOf = ({ expiresAt }: SequentialUpload) => new Date(expiresAt.getTime() + SETTLE_SECONDS * 1000);

/** The options for a writer that continues from `progress`. */
export const continuing = (upload: SequentialUpload, { readTail }: ProgressStore, progress: Progress) => ({
  key: objectKeyOf(progress),
  partBytes: PART_BYTES,
  cleanupAt: cleanupTimeOf(upload),
  from: progress,
  readTail,
});

/** Writes the bytes of a final upload's partial uploads, after those that `from` has stored. R2 cannot copy objects. */
async function copyPartials({ bucket }: Services, from: Progress, writer: MultipartWriter): Promise<void> {
  let startBytes = 0;
  for (const { key, sizeBytes } of from.partials ?? []) {
    const offset = Math.max(0, offsetOf(from) - startBytes);
    startBytes += sizeBytes;
    if (offset >= sizeBytes) continue;
    const range = { offset, length: sizeBytes - offset };
    const object = await retryingStorage(() => bucket.get(key, { range }));
    if (!object) throw new KerfError("VIDEO_002", "A partial upload was deleted while it was being joined.");
    for await (const bytes of chunksOf(object.body)) await writer.write(bytes);
  }
}

/** Stores the tail, or copies the partial uploads, and joins the parts. A repeat goes on where the last try stopped. */
export async function finishObject(services: Services, upload: SequentialUpload, store: ProgressStore, from: Progress) {
  const written = { ...sourcePlace(from.objectId), sizeBytes: from.sizeBytes ?? offsetOf(from) };
  if (await retryingStorage(() => services.bucket.head(keyOf(written)))) return written;
  await retryingStorage(() => scheduleCleanup(services.db, written.prefix, cleanupTimeOf(upload)));
  const earlierEtags = store.etags();
  await using writer = openMultipartWriter(services, {
    ...continuing(upload, store, from),
    onStored(etags, multipartId) {
      store.change({ multipartId });
      // Only whole parts count as progress, and the last one may be short.
      if (from.partials)
        store.addParts(from.partCount, etags.slice(0, Math.floor(written.sizeBytes / PART_BYTES) - from.partCount));
    },
  });
  await copyPartials(services, from, writer);
  await writer.complete(earlierEtags);
  return written;
}

export async function dropObject({ bucket }: Services, progress: Progress): Promise<void> {
  // If this fails, the upload's cleanup aborts it.
  if (progress.multipartId) await abortMultipart(bucket, objectKeyOf(progress), progress.multipartId).catch(() => {});
}
