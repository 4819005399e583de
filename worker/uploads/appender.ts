import { CALLS_AT_ONCE } from "../platform/services.ts";
import { openPartBuffers } from "../storage/part-buffers.ts";
import { retryingStorage } from "../storage/retry.ts";
import { PART_BYTES, type Progress, type ProgressStore } from "./progress.ts";

type Options = {
  multipart(): Promise<R2MultipartUpload>;
  /** Nothing is kept until `keep` is called, as for a chunk whose checksum has yet to match. */
  isTentative: boolean;
};

/** Adds one request's bytes to an upload, and stores several parts at a time. Dispose of it to free its memory. */
export function openAppender(store: ProgressStore, start: Progress, { multipart, isTentative }: Options) {
  const buffers = openPartBuffers(PART_BYTES);
  const sending = new Set<Promise<void>>();
  /** The ETags of this request's parts. That of a part which is still being stored is the empty string. */
  const etags: string[] = [];
  let keptCount = 0;
  let failure: { error: unknown } | null = null;
  let buffer: Uint8Array | null = null;
  // The first buffer leaves room for the stored tail, which is read only if the part gets full.
  let filled = start.tailBytes;

  function keepParts(): void {
    const end = etags.concat("").indexOf("", keptCount);
    store.addParts(start.partCount + keptCount, etags.slice(keptCount, end));
    keptCount = end;
  }

  async function waitUntil(isReady: () => boolean): Promise<void> {
    while (!failure && !isReady()) await Promise.race(sending);
    if (failure) throw failure.error;
  }

  async function storePart(index: number, bytes: Uint8Array): Promise<void> {
    const upload = await multipart();
    etags[index] = (await retryingStorage(() => upload.uploadPart(start.partCount + index + 1, bytes))).etag;
    if (!isTentative) keepParts();
  }

  /** Starts to store a full buffer, and does not wait for that to end. */
  async function send(full: Uint8Array): Promise<void> {
    await waitUntil(() => sending.size < CALLS_AT_ONCE);
    if (etags.length === 0) store.readTail(full);
    const sent = storePart(etags.push("") - 1, full)
      .catch((error: unknown) => {
        failure ??= { error };
      })
      .finally(() => {
        sending.delete(sent);
        buffers.giveBack(full);
      });
    sending.add(sent);
    [buffer, filled] = [null, 0];
  }

  return {
    async write(chunk: Uint8Array): Promise<void> {
      for (let offset = 0; offset < chunk.length; ) {
        for (buffer ??= buffers.take(); !buffer; buffer = buffers.take()) await Promise.race(sending);
        const slice = chunk.subarray(offset, offset + PART_BYTES - filled);
        buffer.set(slice, filled);
        filled += slice.length;
        offset += slice.length;
        if (filled === PART_BYTES) await send(buffer);
      }
    },

    /** Makes everything that was written durable. */
    async keep(): Promise<void> {
      await waitUntil(() => sending.size === 0);
      keepParts();
      const from = etags.length === 0 ? start.tailBytes : 0;
      if (buffer) store.addToTail(from, buffer.subarray(from, filled));
    },

    /** The next request may write the same parts, so this one's writes must have ended. */
    async [Symbol.asyncDispose](): Promise<void> {
      await Promise.all(sending);
      buffers.release();
    },
  };
}
