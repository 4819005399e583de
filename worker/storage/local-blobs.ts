import { type ReservedBlob, type StoredBlob, storedBlobsSchema } from "../../container/contract/protocol/protocol.ts";

// Under `npm start`, R2 is a folder of files on the encoders' own disk. These functions say which files hold an object,
// so that an encoder can copy a large one without passing its bytes through workerd. `blobs` is worker/local-bucket.ts.

/** Asks for the blobs of an object, or sets the size of an unfinished upload's part and asks for its blob. */
export type BlobRequest = { key: string } | { uploadId: string; etag: string; sizeBytes: number };

async function ask(blobs: Fetcher, request: BlobRequest): Promise<StoredBlob[]> {
  const response = await blobs.fetch("http://bucket/blobs", { method: "POST", body: JSON.stringify(request) });
  return storedBlobsSchema.parse(await response.json());
}

/** The blobs of an object, in order. There are none if the object does not exist. */
export const blobsOf = (blobs: Fetcher, key: string) => ask(blobs, { key });

/**
 * Gives an upload one part of the given size, whose blob the caller must fill before it completes the upload. R2 knows
 * the blob from the start, so aborting the upload deletes it.
 */
export async function reserveBlob(blobs: Fetcher, upload: R2MultipartUpload, sizeBytes: number): Promise<ReservedBlob> {
  // The object's ETag is computed from this placeholder, so it must differ each time.
  const part = await upload.uploadPart(1, crypto.randomUUID());
  const [blob] = await ask(blobs, { uploadId: upload.uploadId, etag: part.etag, sizeBytes });
  return blob ? { blob, part } : null;
}
