import { parse as parseDisposition } from "content-disposition";
import { MIB } from "../../container/contract/limits.ts";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import type { Caller } from "../accounts/scope.ts";
import type { Services } from "../platform/services.ts";
import { checkRoom } from "../storage/disk.ts";
import { emptyFile, type ObjectWriter, openObjectWriter, type Received, tooLarge } from "../storage/object-writer.ts";
import { passingChunksOf } from "../storage/streams.ts";
import { refuseNonMediaType, tidyFilename } from "./names.ts";

/** A longer body is stored in large parts, which take fewer writes. */
const LONG_BODY_BYTES = 128 * MIB;

export type Sender = Pick<Caller, "accountId" | "limits">;

/** A raw body has no name, so that comes from the query or from Content-Disposition. */
export const filenameOfRequest = ({ headers }: Request, { searchParams }: URL): string | undefined =>
  searchParams.get("filename") ?? parseDisposition(headers.get("content-disposition") ?? "").parameters.filename;

/** Stores what `write` writes, and meters it. If `write` throws, nothing is left. */
export async function receiveBytes<Extra>(
  services: Services,
  { accountId, limits }: Sender,
  { maxBytes, comingBytes }: { maxBytes: number; comingBytes: number },
  write: (writer: ObjectWriter) => Promise<Extra>,
) {
  await checkBandwidth(services.env, accountId, limits);
  await checkRoom(services, comingBytes);
  await using writer = await openObjectWriter(services, maxBytes, { wantsLargeParts: comingBytes >= LONG_BODY_BYTES });
  try {
    const extra = await write(writer);
    const written = await writer.close();
    await spend(services.env, accountId, { bandwidthBytes: written.sizeBytes });
    return { written, extra };
  } catch (error) {
    await writer.discard();
    throw error;
  }
}

/** Streams a body that is the file itself to R2. */
export async function receiveRaw(
  services: Services,
  sender: Sender,
  { headers, body }: Request,
  filename: string | undefined,
  chunks: AsyncIterable<Uint8Array> = passingChunksOf(body),
): Promise<Received> {
  const [maxBytes, mimeType] = [sender.limits.max_upload_bytes, headers.get("content-type") ?? undefined];
  refuseNonMediaType(mimeType);
  if (!body || headers.get("content-length") === "0") throw emptyFile();
  const comingBytes = Number(headers.get("content-length"));
  if (comingBytes > maxBytes) throw tooLarge(maxBytes);
  const { written } = await receiveBytes(services, sender, { maxBytes, comingBytes }, async (writer) => {
    for await (const chunk of chunks) await writer.write(chunk);
  });
  return { ...written, filename: tidyFilename(filename), mimeType };
}
