import { openPath } from "./open-path.ts";
import type { Transport } from "./transport.ts";
import type { StoredFile } from "./types.ts";
import { type Bytes, type UploadOptions, upload } from "./upload.ts";
import { type ByteStream, uploadStream } from "./upload-stream.ts";

/** A string is a URL if it starts with http:// or https://, and otherwise a path. */
export type UploadSource = string | URL | Bytes | ArrayBuffer | ArrayBufferView | ByteStream;

const nameIn = (path: string) => path.replace(/^.*[/\\]/, "").replace(/[\p{Cc}\p{Cs}]/gu, "_");

/** Each part is copied only when it is sent. */
function bytesIn({ buffer, byteOffset, byteLength }: ArrayBufferView): Bytes {
  const whole = new Uint8Array(buffer, byteOffset, byteLength);
  return {
    size: byteLength,
    slice: (start, end) => ({
      size: whole.subarray(start, end).length,
      arrayBuffer: async () => whole.slice(start, end).buffer,
    }),
  };
}

async function importUrl(
  transport: Transport,
  url: string,
  { filename, details, expiresIn, signal, retries, onRetry }: UploadOptions,
) {
  const call = { signal, retries, onRetry };
  const file = await transport.json<StoredFile>("POST", "/api/v1/files", {
    ...call,
    body: { url, ...details, expires_in: expiresIn },
  });
  return filename
    ? transport.json<StoredFile>("PATCH", `/api/v1/files/${file.id}`, { ...call, body: { filename } })
    : file;
}

export async function uploadFrom(
  transport: Transport,
  source: UploadSource,
  options: UploadOptions,
): Promise<StoredFile> {
  if (typeof source === "string" || source instanceof URL) {
    if (/^https?:\/\//i.test(`${source}`)) return importUrl(transport, `${source}`, options);
    const path = `${source}`.startsWith("file:") ? new URL(source) : source;
    const filename = options.filename ?? nameIn(typeof path === "string" ? path : decodeURIComponent(path.pathname));
    return upload(transport, await openPath(path), { ...options, filename });
  }
  if (source instanceof ArrayBuffer) return upload(transport, bytesIn(new Uint8Array(source)), options);
  if (ArrayBuffer.isView(source)) return upload(transport, bytesIn(source), options);
  const isObject = typeof source === "object" && source !== null;
  if (isObject && "slice" in source && "size" in source) return upload(transport, source, options);
  if (!isObject || !("getReader" in source || Symbol.asyncIterator in source))
    throw new TypeError(
      "upload takes a path, a URL, a Buffer, a stream or a Blob. If you have a promise of one, await it first.",
    );
  const filename =
    options.filename ?? ("path" in source && typeof source.path === "string" ? nameIn(source.path) : undefined);
  return uploadStream(transport, source, { ...options, filename });
}
