import { dismissNotice, notices } from "../data/notices.ts";
import { discardUpload, dismissUpload, type QueuedUpload, uploads } from "../data/upload-queue.ts";
import { ActionButton } from "./action-button.tsx";
import { Item, Problem } from "./basics.tsx";

const STAGES = {
  queued: "Waiting for its turn",
  disconnected: "The connection dropped. Waiting to resume…",
  reading: "Reading the file…",
};

function noteOf({ error, fileId, stage, share }: QueuedUpload): string {
  if (error) return fileId ? "Uploaded, but it cannot be used" : "Not uploaded";
  return stage === "sending" ? `${Math.floor(share * 100)}%` : STAGES[stage];
}

function UploadItem({ upload }: { upload: QueuedUpload }) {
  const { name, error, fileId, share } = upload;
  const below = error ? <Problem message={error} /> : <progress value={share} aria-label="Uploaded" />;
  return (
    <Item title={name} note={noteOf(upload)} below={below}>
      {(!error || fileId) && (
        <ActionButton class={error ? "danger" : ""} action={() => discardUpload(upload)}>
          {error ? "Delete it" : "Cancel"}
        </ActionButton>
      )}
      {error && <ActionButton action={() => dismissUpload(upload)}>Dismiss</ActionButton>}
    </Item>
  );
}

function Uploads() {
  const all = uploads.use();
  if (all.length === 0) return null;
  const [failed, running] = [all.filter(({ error }) => error), all.filter(({ error }) => !error)];
  const counts = [running.length > 0 && `${running.length} to go`, failed.length > 0 && `${failed.length} failed`];
  return (
    <section class="card uploads" aria-label="Uploads">
      {/* A new failure opens the list again. */}
      <details key={failed.length} open>
        <summary>Uploads: {counts.filter(Boolean).join(", ")}</summary>
        <ul class="list">
          {[...failed, ...running].map((upload) => (
            <UploadItem key={upload.identity} upload={upload} />
          ))}
        </ul>
      </details>
    </section>
  );
}

/** What stays in view on every page: the uploads, and the outcome of the latest actions. */
export function Tray() {
  const { problems = [], others = [] } = Object.groupBy(notices.use(), ({ isProblem }) =>
    isProblem ? "problems" : "others",
  );
  return (
    <aside class="tray" aria-label="Activity">
      <div role="status">
        {others.map(({ text }) => (
          <p key={text} class="announcement">
            {text}
          </p>
        ))}
      </div>
      {problems.map((problem) => (
        <div key={problem.text} class="card spread">
          <Problem message={problem.text} />
          <button type="button" onClick={() => dismissNotice(problem)}>
            Close
          </button>
        </div>
      ))}
      <Uploads />
    </aside>
  );
}
