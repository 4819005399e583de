import { KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { newId } from "../db/database.ts";
import type { Services } from "../services.ts";
import { abortMultipart, scheduleCleanup, secondsFromNow } from "./cleanup.ts";
import { keyOf } from "./records.ts";

/** R2's smallest part, and so the least that a stream of unknown length must hold in memory. */
const PART_BYTES = 5 * MIB;

/** Where the bytes of a user's file go. `id` is never used twice. */
export const sourcePlace = (id: string) => ({ prefix: `${id}/`, entry: "source" });

type WrittenObject = { prefix: string; entry: string; sizeBytes: number };
export type Received = WrittenObject & { filename: string; mimeType: string | undefined };
export type ObjectWriter = Awaited<ReturnType<typeof openObjectWriter>>;

/** Stores a stream of unknown length under a new key, a part at a time. */
export async function openObjectWriter({ db, bucket, config }: Services, maxBytes: number) {
  const place = sourcePlace(newId());
  const key = keyOf(place);
  const dueAt = secondsFromNow(config.KERF_UPLOAD_TTL_SECONDS);
  await scheduleCleanup(db, place.prefix, dueAt);

  const buffer = new Uint8Array(PART_BYTES);
  const parts: R2UploadedPart[] = [];
  let multipart: R2MultipartUpload | null = null;
  let filled = 0;
  let sizeBytes = 0;

  async function flush(): Promise<R2MultipartUpload> {
    if (!multipart) {
      multipart = await bucket.createMultipartUpload(key);
      await scheduleCleanup(db, key, dueAt, multipart.uploadId);
    }
    parts.push(await multipart.uploadPart(parts.length + 1, buffer.subarray(0, filled)));
    filled = 0;
    return multipart;
  }

  return {
    async write(chunk: Uint8Array): Promise<void> {
      sizeBytes += chunk.length;
      if (sizeBytes > maxBytes) throw tooLarge(maxBytes);
      for (let offset = 0; offset < chunk.length; ) {
        if (filled === PART_BYTES) await flush();
        const piece = chunk.subarray(offset, offset + PART_BYTES - filled);
        buffer.set(piece, filled);
        filled += piece.length;
        offset += piece.length;
      }
    },
    async close(): Promise<WrittenObject> {
      if (sizeBytes === 0) throw emptyFile();
      if (multipart) await (await flush()).complete(parts);
      else await bucket.put(key, buffer.subarray(0, filled));
      return { ...place, sizeBytes };
    },
    sizeBytes: () => sizeBytes,
    /** Drops all that was written. The writer can then start again. */
    async discard(): Promise<void> {
      if (multipart) await abortMultipart(bucket, key, multipart.uploadId);
      [multipart, parts.length, filled, sizeBytes] = [null, 0, 0, 0];
    },
  };
}

export const emptyFile = () => new KerfError("VIDEO_004", "The file is empty: it has 0 bytes.");
export const tooLarge = (maxBytes: number) =>
  new KerfError(
    "VIDEO_007",
    `The file is too large; the limit is ${maxBytes} bytes (${Math.floor(maxBytes / MIB)} MB).`,
  );
