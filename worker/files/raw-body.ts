import { parse as parseDisposition } from "content-disposition";
import { checkBandwidth, spend } from "../accounts/quota.ts";
import type { Caller } from "../accounts/scope.ts";
import type { Services } from "../platform/services.ts";
import { checkRoom } from "../storage/disk.ts";
import { emptyFile, type ObjectWriter, openObjectWriter, type Received, tooLarge } from "../storage/object-writer.ts";
import { chunksOf } from "../storage/streams.ts";
import { refuseNonMediaType, tidyFilename } from "./names.ts";

export type Sender = Pick<Caller, "accountId" | "limits">;

/** A raw body has no name, so that comes from the query or from Content-Disposition. */
export const filenameOfRequest = ({ headers }: Request, { searchParams }: URL): string | undefined =>
  searchParams.get("filename") ?? parseDisposition(headers.get("content-disposition") ?? "").parameters.filename;

/** Stores what `write` writes, and meters it. If `write` throws, nothing is left. */
export async function receiveBytes<Extra>(
  services: Services,
  { accountId, limits }: Sender,
  maxBytes: number,
  write: (writer: ObjectWriter) => Promise<Extra>,
) {
  await checkBandwidth(services.env, accountId, limits);
  await using writer = await openObjectWriter(services, maxBytes);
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
  chunks: AsyncIterable<Uint8Array> = chunksOf(body),
): Promise<Received> {
  const [maxBytes, mimeType] = [sender.limits.max_upload_bytes, headers.get("content-type") ?? undefined];
  refuseNonMediaType(mimeType);
  if (!body || headers.get("content-length") === "0") throw emptyFile();
  if (Number(headers.get("content-length")) > maxBytes) throw tooLarge(maxBytes);
  await checkRoom(services, Number(headers.get("content-length")));
  const { written } = await receiveBytes(services, sender, maxBytes, async (writer) => {
    for await (const chunk of chunks) await writer.write(chunk);
  });
  return { ...written, filename: tidyFilename(filename), mimeType };
}
