import { KIB } from "../../container/contract/limits.ts";
import { toBase64 } from "../accounts/signing.ts";

const CHUNK_BYTES = 256 * KIB;

/**
 * Reads a body in large buffers. A plain read returns 4 KiB at a time, and those awaits cost more than the copying.
 * Leaving the loop early releases the body without cancelling it.
 */
export async function* chunksOf(
  body: ReadableStream | null,
  leastBytes = CHUNK_BYTES,
  reusesBuffer = false,
): AsyncGenerator<Uint8Array> {
  if (!body) return;
  const reader = body.getReader({ mode: "byob" });
  try {
    for (let used: ArrayBufferLike | undefined; ; ) {
      const into = used ? new Uint8Array(used) : new Uint8Array(Math.max(leastBytes, CHUNK_BYTES / 8));
      const { done, value } = await reader.readAtLeast(leastBytes, into);
      if (reusesBuffer) used = value?.buffer;
      if (value?.length) yield value;
      if (done) return;
    }
  } finally {
    reader.releaseLock();
  }
}

/** Like `chunksOf`, with less work for the garbage collector. Each chunk lasts only until the next is asked for. */
export const passingChunksOf = (body: ReadableStream | null) => chunksOf(body, CHUNK_BYTES, true);

/** Hashes a body as it passes. `tee()` is not used, since it would buffer for the slower reader. */
export function openDigest(algorithm: string) {
  const stream = new crypto.DigestStream(algorithm);
  stream.digest.catch(() => {});
  const writer = stream.getWriter();
  return {
    add: (chunk: Uint8Array) => writer.write(chunk),
    base64: () => writer.close().then(async () => toBase64(new Uint8Array(await stream.digest))),
  };
}
