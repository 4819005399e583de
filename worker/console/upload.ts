import type { StoredFile } from "../../cli/client/types.ts";
import { kerf } from "./api.ts";

export type UploadProgress = { share: number; isWaiting: boolean };

/** Waits out a dropped connection for as long as it takes, and goes on with an upload that a closed page had begun. */
export async function uploadFile(
  file: File,
  signal: AbortSignal,
  onProgress: (progress: UploadProgress) => void,
): Promise<StoredFile> {
  const memory = `upload:${file.size}:${file.lastModified}:${file.name}`;
  let share = 0;
  const persisting = { signal, retries: Infinity, onRetry: () => onProgress({ share, isWaiting: true }) };
  const { id } = await kerf.upload(file, {
    ...persisting,
    concurrency: 3,
    uploadId: localStorage.getItem(memory),
    onStart: (uploadId) => localStorage.setItem(memory, uploadId),
    onProgress(sentBytes) {
      share = sentBytes / file.size;
      onProgress({ share, isWaiting: false });
    },
  });
  localStorage.removeItem(memory);
  return kerf.request("GET", `/api/v1/files/${id}`, { ...persisting, query: { wait: 300 } });
}
