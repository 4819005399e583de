import { and, eq, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { type Upload, uploadParts } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { checkRoom } from "../storage/disk.ts";
import { isNoSuchUpload } from "../storage/objects.ts";
import { chunksOf, openDigest } from "../storage/streams.ts";
import { alreadyComplete, CHUNK_BYTES, chunkCount, multipartOf } from "./uploads.ts";

const badChunk = (message: string) => new KerfError("VIDEO_008", message);

function wrongLength(partNumber: number, expected: number, got: string): KerfError {
  return badChunk(
    `Part ${partNumber} has the wrong length: it must be ${expected} bytes, but ${got} were sent. Send it again.`,
  );
}

/** Checks, stores and records one part of a chunked upload. */
export async function receivePart(services: Services, upload: Upload, number: string, request: Request) {
  const { db, bucket, env } = services;
  if (upload.completedAt) throw alreadyComplete(upload);
  const partNumber = /^\d+$/.test(number) ? Number(number) : 0;
  if (partNumber < 1 || partNumber > chunkCount(upload)) {
    throw badChunk(
      `There is no part ${number.slice(0, 20)}: this upload's part numbers run from 1 to ${chunkCount(upload)}.`,
    );
  }
  const sizeBytes = Math.min(CHUNK_BYTES, upload.sizeBytes - (partNumber - 1) * CHUNK_BYTES);
  const declaredLength = request.headers.get("content-length");
  if (declaredLength !== null && Number(declaredLength) !== sizeBytes)
    throw wrongLength(partNumber, sizeBytes, declaredLength);
  const declaredMd5 = request.headers.get("content-md5");
  if (declaredMd5 !== null && !/^[A-Za-z0-9+/]{22}==$/.test(declaredMd5)) {
    throw badChunk("Content-MD5 must be the 16 bytes of the part's MD5 in base64, not hexadecimal.");
  }

  await checkBandwidth(env, upload.accountId, await limitsOf(services, upload.accountId));
  await checkRoom(services, sizeBytes);

  // A failed write destroys any earlier copy of the part, so the part counts as missing until this write succeeds.
  await db
    .insert(uploadParts)
    .values({ uploadId: upload.id, partNumber, writes: 1 })
    .onConflictDoUpdate({
      target: [uploadParts.uploadId, uploadParts.partNumber],
      set: { etag: null, writes: sql`writes + 1` },
    });
  const digest = openDigest("MD5");
  async function* checkedChunks() {
    let received = 0;
    for await (const chunk of chunksOf(request.body)) {
      received += chunk.length;
      if (received > sizeBytes) throw wrongLength(partNumber, sizeBytes, "more");
      await digest.add(chunk);
      yield chunk;
    }
    if (received < sizeBytes) throw wrongLength(partNumber, sizeBytes, `${received}`);
  }
  const { etag } = await multipartOf(bucket, upload)
    .streamPart(partNumber, sizeBytes, checkedChunks())
    .catch((error: unknown) => {
      throw isNoSuchUpload(error) ? new KerfError("VIDEO_009", "The upload has been completed or aborted.") : error;
    });

  await spend(env, upload.accountId, { bandwidthBytes: sizeBytes });
  const md5 = await digest.base64();
  const isThisPart = and(eq(uploadParts.uploadId, upload.id), eq(uploadParts.partNumber, partNumber));
  if (declaredMd5 !== null && declaredMd5 !== md5) {
    // These bytes may have landed on top of a good write that overlapped with this one.
    await db.update(uploadParts).set({ etag: null }).where(isThisPart);
    throw badChunk(
      `Part ${partNumber} does not match its Content-MD5: the bytes received have the MD5 ${md5}. Send it again.`,
    );
  }
  await db.update(uploadParts).set({ etag }).where(isThisPart);
  return { partNumber, sizeBytes, md5 };
}
