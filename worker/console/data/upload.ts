import type { StoredFile, Upload } from "../../../cli/client/types.ts";
import { kerf } from "./client.ts";

export type UploadProgress = {
  share: number;
  stage: "queued" | "sending" | "disconnected" | "reading";
  /** Set once every byte has arrived. */
  fileId?: string;
};

/** The same for every drop of one file. */
export const identityOf = (file: File) => `upload:${file.size}:${file.lastModified}:${file.name}`;

/**
 * Resolves when the file has been probed. Retries a dropped connection indefinitely, and resumes an upload that was
 * interrupted by closing the page.
 */
export async function uploadFile(
  file: File,
  signal: AbortSignal,
  onProgress: (progress: Partial<UploadProgress>) => void,
): Promise<StoredFile> {
  const storageKey = identityOf(file);
  let uploadId = localStorage.getItem(storageKey);
  const retryForever = { signal, retries: Infinity, onRetry: () => onProgress({ stage: "disconnected" }) };

  /** Another tab that was given the same file shares the upload, and may have completed it. */
  async function completedElsewhere(error: unknown): Promise<string> {
    if (!uploadId) throw error;
    const upload = await kerf.request<Upload>("GET", `/api/v1/uploads/${uploadId}`, { signal }).catch(() => null);
    if (upload?.file_id) return upload.file_id;
    throw error;
  }

  onProgress({ stage: "sending" });
  const fileId = await kerf
    .upload(file, {
      ...retryForever,
      uploadId,
      concurrency: 2,
      onStart(id) {
        uploadId = id;
        localStorage.setItem(storageKey, id);
      },
      onProgress: (sentBytes) => onProgress({ stage: "sending", share: sentBytes / file.size }),
    })
    .then(({ id }) => id, completedElsewhere);
  localStorage.removeItem(storageKey);
  for (;;) {
    onProgress({ stage: "reading", share: 1, fileId });
    const stored = await kerf.request<StoredFile>("GET", `/api/v1/files/${fileId}`, {
      ...retryForever,
      query: { wait: 300 },
    });
    if (stored.metadata || stored.error) return stored;
  }
}

/** Removes the parts that have arrived. If Kerf cannot be reached, they expire. */
export async function discardParts(identity: string): Promise<void> {
  const uploadId = localStorage.getItem(identity);
  localStorage.removeItem(identity);
  if (uploadId) await kerf.uploads.cancel(uploadId).catch(() => {});
}
