import type { StoredFile } from "../../../cli/client/types.ts";
import { kerf } from "./client.ts";

export type UploadProgress = { share: number; isWaiting: boolean };

/** Retries a dropped connection indefinitely, and resumes an upload that was interrupted by closing the page. */
export async function uploadFile(
  file: File,
  signal: AbortSignal,
  onProgress: (progress: UploadProgress) => void,
): Promise<StoredFile> {
  const storageKey = `upload:${file.size}:${file.lastModified}:${file.name}`;
  let share = 0;
  const retryForever = { signal, retries: Infinity, onRetry: () => onProgress({ share, isWaiting: true }) };
  const { id } = await kerf.upload(file, {
    ...retryForever,
    concurrency: 3,
    uploadId: localStorage.getItem(storageKey),
    onStart: (uploadId) => localStorage.setItem(storageKey, uploadId),
    onProgress(sentBytes) {
      share = sentBytes / file.size;
      onProgress({ share, isWaiting: false });
    },
  });
  localStorage.removeItem(storageKey);
  return kerf.request("GET", `/api/v1/files/${id}`, { ...retryForever, query: { wait: 300 } });
}
