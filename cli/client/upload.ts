import { KerfApiError, type Retrying, type Transport, unreachable } from "./transport.ts";
import type { FileDetails, StoredFile, Upload } from "./types.ts";

/** A Blob, or any object with the members of a Blob that an upload uses. */
export type Bytes = {
  size: number;
  type?: string;
  slice(start: number, end: number): { size: number; arrayBuffer(): Promise<ArrayBuffer> };
};

export type UploadOptions = Retrying & {
  /** Defaults to the name of the File, the path or the stream's file. */
  filename?: string;
  /** Resumes the upload whose id `onStart` reported for the same bytes. Only the missing parts are sent. */
  uploadId?: string | null;
  /** If the account already has a file with this hash, nothing is sent. Otherwise the upload must match the hash. */
  sha256?: string;
  /** The file's `title`, `description` and `user_metadata`. */
  details?: FileDetails;
  /** Seconds until the file is deleted. */
  expiresIn?: number;
  /** How many parts are sent in parallel. Default 4. */
  concurrency?: number;
  onStart?(uploadId: string): void;
  /** For a stream, `totalBytes` is Infinity until its end. */
  onProgress?(sentBytes: number, totalBytes: number): void;
};

/** The members of XMLHttpRequest that are used here, so that this file compiles without the DOM's types. */
type BrowserRequest = {
  open(method: string, url: string): void;
  send(body: Blob): void;
  abort(): void;
  getResponseHeader(name: string): string | null;
  upload: { onprogress: ((event: { loaded: number }) => void) | null };
  onloadend: (() => void) | null;
  responseType: string;
  response: { message?: string } | null;
  status: number;
};
const browser: { XMLHttpRequest?: new () => BrowserRequest } = Object(globalThis);

/** Uploads a part with XMLHttpRequest, because a browser's fetch does not report upload progress. */
function putInBrowser(
  request: BrowserRequest,
  url: string,
  part: Blob,
  signal: AbortSignal,
  onSent: (bytes: number) => void,
) {
  return new Promise<void>((resolve, reject) => {
    signal.throwIfAborted();
    const abort = () => request.abort();
    request.open("PUT", url);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded }) => onSent(loaded);
    request.onloadend = () => {
      signal.removeEventListener("abort", abort);
      const { status, response } = request;
      if (status === 200) resolve();
      else
        reject(
          status === 0
            ? unreachable(url)
            : new KerfApiError(status, response, request.getResponseHeader("retry-after")),
        );
    };
    signal.addEventListener("abort", abort);
    request.send(part);
  });
}

/** XMLHttpRequest fails in the same way for a file that has gone as for a dropped connection, which is retried. */
async function needReadable(part: Blob): Promise<void> {
  try {
    await part.slice(0, 1).arrayBuffer();
  } catch (cause) {
    throw new Error("The file can no longer be read. It may have been moved, changed or deleted.", { cause });
  }
}

async function openUpload(transport: Transport, bytes: Bytes, options: UploadOptions): Promise<Upload | StoredFile> {
  const { uploadId, sha256, expiresIn, signal, retries, onRetry } = options;
  const call = { signal, retries, onRetry };
  if (uploadId) {
    const earlier = await transport
      .json<Upload>("GET", `/api/v1/uploads/${encodeURIComponent(uploadId)}`, call)
      .catch((error: unknown) => {
        // The earlier upload has expired or was aborted, so a new one is started.
        if (error instanceof KerfApiError && (error.status === 404 || error.status === 400)) return null;
        throw error;
      });
    if (earlier?.status === "open" && earlier.file_size === bytes.size) return earlier;
  }
  const filename = options.filename ?? ("name" in bytes ? `${bytes.name}` : "upload");
  const body = { filename, mime_type: bytes.type || undefined, file_size: bytes.size, sha256, expires_in: expiresIn };
  return transport.json("POST", "/api/v1/uploads/init", { ...call, body: { ...body, ...options.details } });
}

export async function upload(transport: Transport, bytes: Bytes, options: UploadOptions): Promise<StoredFile> {
  const opened = await openUpload(transport, bytes, options);
  if (!("upload_id" in opened)) return opened;
  const { upload_id, chunk_size, chunk_urls, received_parts } = opened;
  options.onStart?.(upload_id);

  const partOf = (index: number) => bytes.slice(index * chunk_size, (index + 1) * chunk_size);
  const sent = chunk_urls.map((_, index) => (received_parts.includes(index + 1) ? partOf(index).size : 0));
  const waiting = [...chunk_urls.entries()].filter(([index]) => sent[index] === 0);
  const failed = new AbortController();
  const signal = AbortSignal.any([failed.signal, ...(options.signal ? [options.signal] : [])]);
  const call = { signal, retries: options.retries, onRetry: options.onRetry };
  const report = () =>
    options.onProgress?.(
      sent.reduce((sum, size) => sum + size, 0),
      bytes.size,
    );

  async function put(index: number, url: string): Promise<void> {
    const part = partOf(index);
    const onSent = (size: number) => {
      sent[index] = size;
      report();
    };
    if (browser.XMLHttpRequest && !transport.hasCustomFetch && part instanceof Blob) {
      await needReadable(part);
      await putInBrowser(new browser.XMLHttpRequest(), url, part, signal, onSent);
    } else
      await (await transport.fetchOnce(url, { method: "PUT", body: await part.arrayBuffer(), signal })).body?.cancel();
    onSent(part.size);
  }

  async function sendParts(): Promise<void> {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      const [index, url] = next;
      await transport.retrying(call, () => put(index, url));
    }
  }

  report();
  await Promise.all(
    Array.from({ length: Math.max(1, options.concurrency ?? 4) }, () =>
      sendParts().catch((error: unknown) => failed.abort(error)),
    ),
  );
  signal.throwIfAborted();
  return transport.json("POST", `/api/v1/uploads/${upload_id}/complete`, call);
}
