import { useEffect, useRef, useState } from "preact/hooks";
import type { Operation } from "../../../cli/client/types.ts";
import { kerf, messageOf } from "./client.ts";
import { type UploadProgress, uploadFile } from "./upload.ts";

export type QueuedUpload = UploadProgress & { key: number; name: string; error?: string; stop: AbortController };
export type UploadQueue = ReturnType<typeof useUploadQueue>;

const LIBRARY_IMAGES: Operation[] = [
  { type: "thumbnail", resolution: "360p" },
  { type: "preview", height: 240 },
];

/** Uploads continue while the user visits other pages, so call this hook in the app's top-level component. */
export function useUploadQueue() {
  const [uploads, setUploads] = useState<QueuedUpload[]>([]);
  const [finishedCount, setFinishedCount] = useState(0);
  const nextKey = useRef(0);
  const change = (key: number, changes: Partial<QueuedUpload>) =>
    setUploads((all) => all.map((upload) => (upload.key === key ? { ...upload, ...changes } : upload)));
  const remove = (key: number) => setUploads((all) => all.filter((upload) => upload.key !== key));

  const isUploading = uploads.some((upload) => !upload.error);
  useEffect(() => {
    const warn = (event: Event) => isUploading && event.preventDefault();
    addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [isUploading]);

  async function add(file: File): Promise<void> {
    const [key, stop] = [nextKey.current++, new AbortController()];
    setUploads((all) => [...all, { key, stop, name: file.name, share: 0, isWaiting: false }]);
    try {
      const stored = await uploadFile(file, stop.signal, (progress) => change(key, progress));
      // A failure here does not fail the upload. Without these images the library shows the middle frame.
      if (stored.metadata?.kind === "video")
        await kerf.jobs.create({ file_id: stored.id, operations: LIBRARY_IMAGES }).catch(() => {});
      remove(key);
    } catch (error) {
      change(key, { error: messageOf(error) });
    }
    setFinishedCount((count) => count + 1);
  }

  return {
    uploads,
    finishedCount,
    add: (files: Iterable<File>) => Promise.all([...files].map(add)),
    dismiss({ key, stop }: QueuedUpload): void {
      stop.abort();
      remove(key);
    },
  };
}
