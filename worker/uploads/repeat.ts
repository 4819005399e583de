import { and, eq } from "drizzle-orm";
import { keepKerfError } from "../../container/contract/errors.ts";
import { spend } from "../accounts/quota.ts";
import { type SequentialUpload, versions } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { keyOf } from "../storage/objects.ts";
import { chunksOf, openDigest } from "../storage/streams.ts";
import { receiveChunk } from "./receive-chunk.ts";
import { alreadyUsed } from "./records.ts";

const ALGORITHM = "SHA-256";

/**
 * Throws unless the body is exactly the file that the upload made, which a client sends again if it lost the answer.
 * Only a whole file is ever compared. Otherwise whoever has the URL could read the file, by guessing a byte at a time.
 */
export async function checkSameFile(
  { db, bucket, env }: Services,
  { fileId, accountId }: SequentialUpload,
  body: ReadableStream,
  interrupted: AbortSignal,
): Promise<void> {
  const [version] = await db
    .select()
    .from(versions)
    .where(and(eq(versions.fileId, fileId), eq(versions.version, 1)));
  const stored = version && (await bucket.get(keyOf(version)));
  if (!stored) throw alreadyUsed();
  const digest = openDigest(ALGORITHM);
  for await (const bytes of chunksOf(stored.body)) await digest.add(bytes);

  let bandwidthBytes = 0;
  const counter = {
    async write(bytes: Uint8Array) {
      bandwidthBytes += bytes.length;
    },
  };
  const checksum = { algorithm: ALGORITHM, base64: await digest.base64() };
  const rules = { skipBytes: 0, maxBytes: version.sizeBytes, tooLong: alreadyUsed(), checksum, interrupted };
  const compared = await receiveChunk(body, counter, rules).catch(keepKerfError);
  await spend(env, accountId, { bandwidthBytes });
  if (compared instanceof Error || compared.isBroken) throw alreadyUsed();
}
