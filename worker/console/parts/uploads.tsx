import type { QueuedUpload, UploadQueue } from "../data/upload-queue.ts";
import { Card, Item, Problem } from "./basics.tsx";

function noteOf({ error, isWaiting, share }: QueuedUpload): string {
  if (error) return "Not uploaded";
  if (isWaiting) return "The connection dropped. Waiting to resume…";
  return share < 1 ? `${Math.floor(share * 100)}%` : "Reading the file…";
}

export function Uploads({ queue }: { queue: UploadQueue }) {
  if (queue.uploads.length === 0) return null;
  return (
    <Card title="Uploads">
      <ul class="list">
        {queue.uploads.map((upload) => (
          <Item
            key={upload.key}
            title={upload.name}
            note={noteOf(upload)}
            below={
              upload.error ? (
                <Problem message={upload.error} />
              ) : (
                <progress value={upload.share} aria-label="Uploaded" />
              )
            }
          >
            <button type="button" onClick={() => queue.dismiss(upload)}>
              {upload.error ? "Dismiss" : "Cancel"}
            </button>
          </Item>
        ))}
      </ul>
    </Card>
  );
}
