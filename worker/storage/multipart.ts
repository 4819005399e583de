import { KerfError } from "../../container/contract/errors.ts";
import type { Bucket, MultipartOptions } from "../platform/bucket.ts";
import type { Services } from "../platform/services.ts";
import { scheduleCleanup } from "./cleanup.ts";
import { completeMultipart } from "./objects.ts";
import { retryingStorage } from "./retry.ts";

/** Starts a multipart upload, and returns its id. The sweep aborts it at `cleanupAt` if it is still unfinished. */
export async function startMultipart(services: Services, key: string, cleanupAt: Date, options: MultipartOptions) {
  const { uploadId } = await retryingStorage(() => services.bucket.createMultipartUpload(key, options));
  await retryingStorage(() => scheduleCleanup(services.db, key, cleanupAt, uploadId));
  return uploadId;
}

async function pump(chunks: AsyncIterable<Uint8Array>, to: WritableStreamDefaultWriter): Promise<void> {
  try {
    for await (const chunk of chunks) await to.write(chunk);
  } catch (error) {
    to.abort(error).catch(() => {});
    throw error;
  }
  await to.close();
}

export function resumeMultipart(bucket: Bucket, key: string, uploadId: string) {
  const upload = bucket.resumeMultipartUpload(key, uploadId);
  return {
    storePart: (number: number, bytes: Uint8Array) => retryingStorage(() => upload.uploadPart(number, bytes)),
    /** Never holds the part in memory, and so cannot retry. */
    async streamPart(number: number, sizeBytes: number, chunks: AsyncIterable<Uint8Array>): Promise<R2UploadedPart> {
      const { readable, writable } = new FixedLengthStream(sizeBytes);
      const [stored, pumped] = await Promise.allSettled([
        upload.uploadPart(number, readable).catch(async (error: unknown) => {
          // Nothing reads the stream now, so without this `pump` would wait for ever.
          if (!readable.locked) await readable.cancel(error);
          throw error;
        }),
        pump(chunks, writable.getWriter()),
      ]);
      // A failure on one side fails the other too. A KerfError is the cause if there is one, and otherwise R2's error is.
      if (pumped.status === "rejected" && (pumped.reason instanceof KerfError || stored.status === "fulfilled"))
        throw pumped.reason;
      if (stored.status === "rejected") throw stored.reason;
      return stored.value;
    },
    complete: (parts: R2UploadedPart[]) => retryingStorage(() => completeMultipart(bucket, upload, parts)),
  };
}
