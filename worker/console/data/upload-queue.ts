import pLimit from "p-limit";
import type { StoredFile } from "../../../cli/client/types.ts";
import { kerf, messageOf, nullIfAbsent } from "./client.ts";
import { announce } from "./notices.ts";
import { createStore } from "./store.ts";
import { discardParts, identityOf, type UploadProgress, uploadFile } from "./upload.ts";

// Every upload goes through this queue, so it is shown, and continues, on whichever page the user visits.

export type QueuedUpload = UploadProgress & {
  identity: string;
  name: string;
  error?: string;
  stop: AbortController;
  outcome: Promise<StoredFile | null>;
};

/** A browser opens six connections to a host, and the page needs some of them. */
const inTurn = pLimit(2);

export const uploads = createStore<QueuedUpload[]>([]);

/** Rises whenever an upload has changed the library. */
export const libraryChanges = createStore(0);
const noteChange = () => libraryChanges.set(libraryChanges.get() + 1);

export const isUploading = () => uploads.get().some(({ error }) => !error);

export function dismissUpload({ stop }: Pick<QueuedUpload, "stop">): void {
  stop.abort();
  uploads.set(uploads.get().filter((upload) => upload.stop !== stop));
}

/** Stops an upload, and removes what has arrived of it. */
export async function discardUpload(upload: QueuedUpload): Promise<void> {
  if (upload.fileId) await kerf.files.delete(upload.fileId).catch(nullIfAbsent);
  dismissUpload(upload);
  noteChange();
  await discardParts(upload.identity);
}

async function send(file: File, stop: AbortController): Promise<StoredFile | null> {
  const change = (changes: Partial<QueuedUpload>) =>
    uploads.set(uploads.get().map((upload) => (upload.stop === stop ? { ...upload, ...changes } : upload)));
  try {
    const stored = await uploadFile(file, stop.signal, change);
    if (stored.error) throw new Error(stored.error.message);
    dismissUpload({ stop });
    announce(`Uploaded ${file.name}`);
    return stored;
  } catch (error) {
    change({ error: messageOf(error) });
    return null;
  } finally {
    noteChange();
  }
}

/** Resolves with null if the upload is cancelled or fails, which the list of uploads then shows. */
export function addUpload(file: File): Promise<StoredFile | null> {
  const identity = identityOf(file);
  const earlier = uploads.get().find((upload) => upload.identity === identity);
  if (earlier && !earlier.error) {
    announce(`${file.name} is already being uploaded`);
    return earlier.outcome;
  }
  if (earlier) dismissUpload(earlier);
  const stop = new AbortController();
  const outcome = inTurn(() => (stop.signal.aborted ? null : send(file, stop)));
  uploads.set([...uploads.get(), { identity, stop, outcome, name: file.name, share: 0, stage: "queued" }]);
  return outcome;
}
