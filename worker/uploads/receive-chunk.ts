import { KerfError } from "../../container/contract/errors.ts";
import type { MultipartWriter } from "../storage/multipart-writer.ts";
import { chunksOf, openDigest } from "../storage/streams.ts";

/** A client that sends nothing for this long is taken to have gone. What it did send is kept. */
const IDLE_MS = 120_000;

export type Checksum = { algorithm: string; base64: string };
type Rules = {
  /** The first bytes may be stored already. */
  skipBytes: number;
  maxBytes: number;
  /** The error for a body that is longer. */
  tooLong: KerfError;
  checksum: Checksum | undefined;
  interrupted: AbortSignal;
};

export const wrongLength = (lengthBytes: number) =>
  new KerfError("VIDEO_008", `The headers name ${lengthBytes} bytes, and the body has another length.`);

/** The next buffer, or "broken" if the connection has dropped, has gone quiet, or has been replaced by another. */
async function nextOf(
  chunks: AsyncGenerator<Uint8Array>,
  interrupted: AbortSignal,
): Promise<Uint8Array | "ended" | "broken"> {
  if (interrupted.aborted) return "broken";
  const { promise, resolve } = Promise.withResolvers<Uint8Array | "ended" | "broken">();
  const giveUp = () => resolve("broken");
  const timer = setTimeout(giveUp, IDLE_MS);
  interrupted.addEventListener("abort", giveUp);
  chunks.next().then(({ value }) => resolve(value ?? "ended"), giveUp);
  return promise.finally(() => {
    clearTimeout(timer);
    interrupted.removeEventListener("abort", giveUp);
  });
}

/** Writes a request's body, or as much of it as arrives. A whole body must match its checksum. */
export async function receiveChunk(
  body: ReadableStream | null,
  writer: Pick<MultipartWriter, "write">,
  { skipBytes, maxBytes, tooLong, checksum, interrupted }: Rules,
): Promise<{ receivedBytes: number; isBroken: boolean }> {
  const digest = checksum && openDigest(checksum.algorithm);
  const chunks = chunksOf(body);
  let receivedBytes = 0;
  let next = await nextOf(chunks, interrupted);
  for (; typeof next !== "string"; next = await nextOf(chunks, interrupted)) {
    const wanted = next.subarray(Math.max(0, skipBytes - receivedBytes));
    receivedBytes += next.length;
    if (receivedBytes > maxBytes) throw tooLong;
    await digest?.add(next);
    await writer.write(wanted);
  }
  const isBroken = next === "broken";
  if (digest && !isBroken && (await digest.base64()) !== checksum.base64)
    throw new KerfError("VIDEO_012", "The chunk does not match its Upload-Checksum, and was dropped. Send it again.");
  return { receivedBytes, isBroken };
}
