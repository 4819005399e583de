import { CALLS_AT_ONCE, type Services } from "../platform/services.ts";
import { resumeMultipart, startMultipart } from "./multipart.ts";
import { abortMultipart } from "./objects.ts";
import { openPartBuffers } from "./part-buffers.ts";
import { retryingStorage } from "./retry.ts";

export type MultipartWriter = ReturnType<typeof openMultipartWriter>;
type Options = {
  key: string;
  partBytes: number;
  cleanupAt: Date;
  /** What earlier writers stored: whole parts, and then a tail that is shorter than a part and is not in R2. */
  from: { multipartId: string | null; partCount: number; tailBytes: number };
  /** Copies that tail to the start of a buffer. It is called only once the tail goes to R2. */
  readTail?(into: Uint8Array): void;
  /** Gets the ETags of this writer's parts, up to the first that is not stored yet. */
  onStored?(etags: string[], multipartId: string): void;
};

/** Cuts a stream into equal parts, and stores several at a time. Dispose of it to free its memory. */
export function openMultipartWriter(services: Services, options: Options) {
  const { key, partBytes, cleanupAt, from, readTail, onStored } = options;
  const { bucket } = services;
  const buffers = openPartBuffers(partBytes);
  const sending = new Set<Promise<void>>();
  let { partCount: earlierParts, tailBytes: filled } = from;
  let sizeBytes = earlierParts * partBytes + filled;
  let started = from.multipartId ? Promise.resolve(from.multipartId) : null;
  /** The ETag of a part that is still being stored is the empty string. */
  let etags: string[] = [];
  let failure: { error: unknown } | null = null;
  let buffer: Uint8Array | null = null;

  const multipartId = () => (started ??= startMultipart(services, key, cleanupAt, { partBytes }));

  async function storePart(index: number, bytes: Uint8Array): Promise<void> {
    const id = await multipartId();
    etags[index] = (await resumeMultipart(bucket, key, id).storePart(earlierParts + index + 1, bytes)).etag;
    onStored?.(etags.slice(0, etags.concat("").indexOf("")), id);
  }

  async function waitUntil(isReady: () => boolean): Promise<void> {
    while (!failure && !isReady()) await Promise.race(sending);
    if (failure) throw failure.error;
  }

  async function currentBuffer(): Promise<Uint8Array> {
    for (buffer ??= buffers.take(); !buffer; buffer = buffers.take()) await Promise.race(sending);
    return buffer;
  }

  async function heldPart(): Promise<Uint8Array> {
    const part = await currentBuffer();
    if (etags.length === 0) readTail?.(part);
    return part;
  }

  /** Starts to store the buffer, and does not wait for that to end. */
  async function send(): Promise<void> {
    await waitUntil(() => sending.size < CALLS_AT_ONCE);
    const part = await heldPart();
    const sent = storePart(etags.push("") - 1, part.subarray(0, filled))
      .catch((error: unknown) => {
        failure ??= { error };
      })
      .finally(() => {
        sending.delete(sent);
        buffers.giveBack(part);
      });
    sending.add(sent);
    [buffer, filled] = [null, 0];
  }

  return {
    sizeBytes: () => sizeBytes,
    /** A full part is sent only when more bytes follow, so that an object of one part takes one write. */
    async write(chunk: Uint8Array): Promise<void> {
      for (let offset = 0; offset < chunk.length; ) {
        if (filled === partBytes) await send();
        const slice = chunk.subarray(offset, offset + partBytes - filled);
        (await currentBuffer()).set(slice, filled);
        filled += slice.length;
        offset += slice.length;
        sizeBytes += slice.length;
      }
    },
    /** Stores every whole part. Returns this writer's ETags, and the bytes that it adds to the tail. */
    async flush(): Promise<{ etags: string[]; rest: Uint8Array | undefined }> {
      if (filled === partBytes) await send();
      await waitUntil(() => sending.size === 0);
      return { etags, rest: buffer?.subarray(etags.length === 0 ? from.tailBytes : 0, filled) };
    },
    async complete(earlierEtags: string[]): Promise<void> {
      if (earlierParts + etags.length === 0) {
        const bytes = (await heldPart()).subarray(0, filled);
        await retryingStorage(() => bucket.put(key, bytes));
        return;
      }
      if (filled > 0) await send();
      await waitUntil(() => sending.size === 0);
      const parts = [...earlierEtags, ...etags].map((etag, index) => ({ partNumber: index + 1, etag }));
      await resumeMultipart(bucket, key, await multipartId()).complete(parts);
    },
    /** Drops everything that is stored, after `forget` has dropped any record of it. The writer can then start again. */
    async abort(forget: () => void): Promise<void> {
      await Promise.all(sending);
      forget();
      // If this fails, the upload's cleanup aborts it.
      await started?.then((id) => abortMultipart(bucket, key, id)).catch(() => {});
      [started, etags, failure, earlierParts, filled, sizeBytes] = [null, [], null, 0, 0, 0];
    },
    /** The next writer may store the same parts, so this one's writes must have ended. */
    async [Symbol.asyncDispose](): Promise<void> {
      await Promise.all(sending);
      buffers.release();
    },
  };
}
