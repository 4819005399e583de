import type { Version } from "../db/schema.ts";
import type { Bucket, MultipartUpload, StoredObject } from "../platform/bucket.ts";

// Wrappers that hide the quirks of R2's listings and multipart uploads.

/** The objects under a prefix, a page at a time. A page may be short or empty without being the last. */
export async function* pagesUnder(
  bucket: Bucket,
  prefix: string,
  include?: "customMetadata"[],
): AsyncGenerator<StoredObject[]> {
  let cursor: string | undefined;
  do {
    const page = await bucket.list({ prefix, cursor, include });
    if (page.objects.length > 0) yield page.objects;
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor);
}

/** R2 knows the MD5 of an object that was stored in one write. */
export type ListedObject = { key: string; sizeBytes: number; md5?: ArrayBuffer | undefined };

export async function objectsUnder(bucket: Bucket, prefix: string): Promise<ListedObject[]> {
  const found = [];
  for await (const page of pagesUnder(bucket, prefix))
    found.push(...page.map(({ key, size, checksums }) => ({ key, sizeBytes: size, md5: checksums.md5 })));
  return found;
}

const hasCode = (error: unknown, code: number) => error instanceof Error && error.message.includes(`(${code})`);

/** The upload was already completed or aborted. */
export const isNoSuchUpload = (error: unknown) => hasCode(error, 10024);
/** A part's ETag is not the one that R2 holds. */
export const isStalePart = (error: unknown) => hasCode(error, 10025);

/** Safe to repeat after the answer to an earlier call was lost. */
export async function completeMultipart(
  bucket: Bucket,
  upload: MultipartUpload,
  parts: R2UploadedPart[],
): Promise<void> {
  try {
    await upload.complete(parts);
  } catch (error) {
    if (!isNoSuchUpload(error) || !(await bucket.head(upload.key))) throw error;
  }
}

export async function abortMultipart(bucket: Bucket, key: string, multipartId: string): Promise<void> {
  try {
    await bucket.resumeMultipartUpload(key, multipartId).abort();
  } catch (error) {
    if (!isNoSuchUpload(error)) throw error;
  }
}

export const keyOf = (version: Pick<Version, "prefix" | "entry">) => version.prefix + version.entry;
