import { KerfError } from "../../container/contract/errors.ts";
import { toBase64 } from "../accounts/signing.ts";
import { chunksOf } from "../storage/streams.ts";
import type { openAppender } from "./appender.ts";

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

/** Stores a request's body. What arrived of a broken body is kept too, unless it has a checksum. */
export async function receiveChunk(
  body: ReadableStream | null,
  appender: ReturnType<typeof openAppender>,
  { skipBytes, maxBytes, tooLong, checksum, interrupted }: Rules,
): Promise<{ receivedBytes: number; isBroken: boolean }> {
  const digest = checksum && new crypto.DigestStream(checksum.algorithm);
  digest?.digest.catch(() => {});
  const toDigest = digest?.getWriter();
  const chunks = chunksOf(body);
  let receivedBytes = 0;
  let next = await nextOf(chunks, interrupted);
  for (; typeof next !== "string"; next = await nextOf(chunks, interrupted)) {
    const wanted = next.subarray(Math.max(0, skipBytes - receivedBytes));
    receivedBytes += next.length;
    if (receivedBytes > maxBytes) throw tooLong;
    await toDigest?.write(next);
    await appender.write(wanted);
  }
  const isBroken = next === "broken";
  if (digest && !isBroken) {
    await toDigest?.close();
    if (toBase64(new Uint8Array(await digest.digest)) !== checksum.base64)
      throw new KerfError("VIDEO_012", "The chunk does not match its Upload-Checksum, and was dropped. Send it again.");
  }
  if (!(digest && isBroken)) await appender.keep();
  return { receivedBytes, isBroken };
}
