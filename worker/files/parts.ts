import { and, eq, sql } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { toBase64 } from "../accounts/signing.ts";
import { type Upload, uploadParts } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { isNoSuchUpload } from "../storage/objects.ts";
import { chunksOf } from "../storage/streams.ts";
import { alreadyComplete, CHUNK_BYTES, chunkCount, multipartOf } from "./uploads.ts";

const badChunk = (message: string) => new KerfError("VIDEO_008", message);

function wrongLength(partNumber: number, expected: number, got: string): KerfError {
  return badChunk(
    `Part ${partNumber} has the wrong length: it must be ${expected} bytes, but ${got} were sent. Send it again.`,
  );
}

/** Streams a body to R2, and returns its MD5. `tee()` is not used, since it would buffer for the slower reader. */
async function pump(body: ReadableStream<Uint8Array> | null, to: WritableStream, partNumber: number, expected: number) {
  const digest = new crypto.DigestStream("MD5");
  digest.digest.catch(() => {});
  const [toDigest, toBucket] = [digest.getWriter(), to.getWriter()];
  let received = 0;
  try {
    for await (const chunk of chunksOf(body)) {
      received += chunk.length;
      if (received > expected) throw wrongLength(partNumber, expected, "more");
      await toDigest.write(chunk);
      await toBucket.write(chunk);
    }
    if (received < expected) throw wrongLength(partNumber, expected, `${received}`);
  } catch (error) {
    toBucket.abort(error).catch(() => {});
    throw error;
  }
  await Promise.all([toDigest.close(), toBucket.close()]);
  return toBase64(new Uint8Array(await digest.digest));
}

export async function storePart(services: Services, upload: Upload, number: string, request: Request) {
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

  // A failed write destroys any earlier copy of the part, so the part counts as missing until this write succeeds.
  await db
    .insert(uploadParts)
    .values({ uploadId: upload.id, partNumber, writes: 1 })
    .onConflictDoUpdate({
      target: [uploadParts.uploadId, uploadParts.partNumber],
      set: { etag: null, writes: sql`writes + 1` },
    });
  const { readable, writable } = new FixedLengthStream(sizeBytes);
  const [stored, pumped] = await Promise.allSettled([
    multipartOf(bucket, upload)
      .uploadPart(partNumber, readable)
      .catch(async (error: unknown) => {
        // Nothing reads the stream now, so without this `pump` would wait for ever.
        if (!readable.locked) await readable.cancel(error);
        throw isNoSuchUpload(error) ? new KerfError("VIDEO_009", "The upload has been completed or aborted.") : error;
      }),
    pump(request.body, writable, partNumber, sizeBytes),
  ]);
  if (pumped.status === "rejected" && pumped.reason instanceof KerfError) throw pumped.reason;
  if (stored.status === "rejected") throw stored.reason;
  if (pumped.status === "rejected") throw pumped.reason;

  await spend(env, upload.accountId, { bandwidthBytes: sizeBytes });
  const md5 = pumped.value;
  const isThisPart = and(eq(uploadParts.uploadId, upload.id), eq(uploadParts.partNumber, partNumber));
  if (declaredMd5 !== null && declaredMd5 !== md5) {
    // These bytes may have landed on top of a good write that overlapped with this one.
    await db.update(uploadParts).set({ etag: null }).where(isThisPart);
    throw badChunk(
      `Part ${partNumber} does not match its Content-MD5: the bytes received have the MD5 ${md5}. Send it again.`,
    );
  }
  await db.update(uploadParts).set({ etag: stored.value.etag }).where(isThisPart);
  return { partNumber, sizeBytes, md5 };
}
