import { KerfApiError, type Transport } from "./transport.ts";
import type { DirectUpload, StoredFile } from "./types.ts";
import type { UploadOptions } from "./upload.ts";

const CHUNK_BYTES = 20 * 1024 * 1024;

export type ByteStream = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

/** Safari cannot iterate over a stream. */
async function* piecesOf(stream: ByteStream): AsyncGenerator<Uint8Array> {
  if (!("getReader" in stream)) return yield* stream;
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

/** A chunk is held back until it is known whether another follows. Each one reuses the buffer of the one before. */
async function* chunksOf(stream: ByteStream): AsyncGenerator<{ bytes: Uint8Array<ArrayBuffer>; isLast: boolean }> {
  const buffer = new Uint8Array(CHUNK_BYTES);
  let filled = 0;
  for await (const piece of piecesOf(stream)) {
    if (!ArrayBuffer.isView(piece)) throw new TypeError("The stream must give bytes. Open it with no encoding.");
    for (let offset = 0; offset < piece.length; ) {
      if (filled === CHUNK_BYTES) yield { bytes: buffer, isLast: false };
      filled %= CHUNK_BYTES;
      const slice = piece.subarray(offset, offset + CHUNK_BYTES - filled);
      buffer.set(slice, filled);
      [filled, offset] = [filled + slice.length, offset + slice.length];
    }
  }
  yield { bytes: buffer.subarray(0, filled), isLast: true };
}

/** A stream's size is not known, so it is sent as the ranges of a direct upload. */
export async function uploadStream(
  transport: Transport,
  stream: ByteStream,
  options: UploadOptions,
): Promise<StoredFile> {
  const { filename, details, sha256, expiresIn, signal, retries, onRetry } = options;
  const call = { signal, retries, onRetry };
  const body = { filename, ...details, sha256, file_expires_in: expiresIn };
  const { upload_id, upload_url } = await transport.json<DirectUpload>("POST", "/api/v1/uploads/direct", {
    ...call,
    body,
  });
  const path = `/api/v1/uploads/${upload_id}`;
  let sentBytes = 0;
  try {
    for await (const { bytes, isLast } of chunksOf(stream)) {
      const end = sentBytes + bytes.length;
      const headers: Record<string, string> =
        end > 0 ? { "content-range": `bytes ${sentBytes}-${end - 1}/${isLast ? end : "*"}` } : {};
      const put = async () =>
        (await transport.fetchOnce(upload_url, { method: "PUT", headers, body: bytes, signal })).body?.cancel();
      await transport.retrying(call, put);
      sentBytes = end;
      options.onProgress?.(end, isLast ? end : Infinity);
    }
  } catch (error) {
    // The upload is complete if only the answer to the last chunk was lost. Otherwise a stream cannot be resumed.
    const isComplete =
      error instanceof KerfApiError &&
      error.code === "VIDEO_011" &&
      (await transport.json<DirectUpload>("GET", path, call)).file_id;
    if (!isComplete) {
      await transport.json("DELETE", path, { retries: 0 }).catch(() => {});
      throw error;
    }
  }
  const { file_id } = await transport.json<DirectUpload>("GET", path, call);
  return transport.json("GET", `/api/v1/files/${file_id}`, call);
}
