import type { PresentedFile, PresentedUpload } from "../shapes/file.ts";
import { ApiError, api } from "./api.ts";

const PARTS_AT_ONCE = 3;
const RETRY_DELAYS_MS = [500, 1000, 2000, 4000];
const LAST_RETRY_MS = 5000;

export type UploadProgress = { share: number; isWaiting: boolean };

/** Not fetch, which cannot say how much of a body has gone. */
function put(url: string, body: Blob, signal: AbortSignal, onSent: (bytes: number) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("PUT", url);
    request.responseType = "json";
    request.upload.onprogress = (event) => onSent(event.loaded);
    request.onloadend = () =>
      request.status === 200
        ? resolve()
        : reject(new ApiError(request.response?.message ?? "The connection dropped.", request.status));
    signal.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

/** Waits out a dropped connection for as long as it takes. Only a refusal, or the user, ends it. */
async function persisting<T>(
  signal: AbortSignal,
  onWaiting: (isWaiting: boolean) => void,
  call: () => Promise<T>,
): Promise<T> {
  for (let tries = 0; ; tries++) {
    signal.throwIfAborted();
    try {
      const answer = await call();
      onWaiting(false);
      return answer;
    } catch (error) {
      if (!(error instanceof ApiError) || (error.status > 0 && error.status < 500)) throw error;
      onWaiting(true);
      await new Promise((resolve) => setTimeout(resolve, RETRY_DELAYS_MS[tries] ?? LAST_RETRY_MS));
    }
  }
}

/** The upload that this very file had under way when the page was last closed, or a new one. */
async function openUpload(file: File, memory: string): Promise<PresentedUpload> {
  const id = localStorage.getItem(memory);
  const earlier = id ? await api<PresentedUpload>("GET", `/uploads/${id}`).catch(() => null) : null;
  if (earlier?.status === "open") return earlier;
  const upload = await api<PresentedUpload>("POST", "/uploads/init", {
    filename: file.name,
    mime_type: file.type,
    file_size: file.size,
  });
  localStorage.setItem(memory, upload.upload_id);
  return upload;
}

export async function uploadFile(
  file: File,
  signal: AbortSignal,
  onProgress: (progress: UploadProgress) => void,
): Promise<PresentedFile> {
  const memory = `upload:${file.size}:${file.lastModified}:${file.name}`;
  const sent = new Map<number, number>();
  const report = (isWaiting: boolean) =>
    onProgress({ isWaiting, share: [...sent.values()].reduce((sum, bytes) => sum + bytes, 0) / file.size });
  const upload = await persisting(signal, report, () => openUpload(file, memory));
  const partOf = (index: number) => file.slice(index * upload.chunk_size, (index + 1) * upload.chunk_size);
  for (const part of upload.received_parts) sent.set(part - 1, partOf(part - 1).size);

  const waiting = [...upload.chunk_urls.entries()].filter(([index]) => !sent.has(index));
  async function sendParts(): Promise<void> {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      const [index, url] = next;
      const onSent = (bytes: number) => {
        sent.set(index, bytes);
        report(false);
      };
      await persisting(signal, report, () => put(url, partOf(index), signal, onSent));
    }
  }
  await Promise.all(Array.from({ length: PARTS_AT_ONCE }, sendParts));
  const { id } = await persisting(signal, report, () =>
    api<PresentedFile>("POST", `/uploads/${upload.upload_id}/complete`),
  );
  localStorage.removeItem(memory);
  return persisting(signal, report, () => api<PresentedFile>("GET", `/files/${id}?wait=300`));
}
