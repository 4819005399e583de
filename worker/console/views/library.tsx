import { useRef, useState } from "preact/hooks";
import type { Page } from "../../../cli/client/types.ts";
import type { PresentedFile } from "../../schemas/file.ts";
import { formatBytes, formatClock, formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { recordSample } from "../data/record-sample.ts";
import type { UploadQueue } from "../data/upload-queue.ts";
import { useAction } from "../data/use-action.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Heading, Problem } from "../parts/basics.tsx";
import { RunBar } from "../parts/run-bar.tsx";

const PAGE_SIZE = 48;

/** Keeps the first URL, because each refresh signs a new URL for the same image and the browser would load it again. */
function TileImage({ url, class: className }: { url: string; class: string }) {
  const [src, setSrc] = useState<string | null>(url);
  return src ? (
    <img class={className} src={src} alt="" loading="lazy" onError={() => setSrc(src === url ? null : url)} />
  ) : null;
}

function Tile({ file, isSelected, onToggle }: { file: PresentedFile; isSelected: boolean; onToggle(): void }) {
  const { metadata } = file;
  const facts = [metadata?.width && `${metadata.width} × ${metadata.height}`, formatBytes(file.file_size)];
  return (
    <li>
      <a class="tile" href={`#/files/${file.id}`}>
        <div class="frame">
          <span class="kind">{file.error ? "Unreadable" : formatName(metadata?.kind ?? "reading…")}</span>
          {file.poster_url && <TileImage class="poster" url={file.poster_url} />}
          {file.preview_url && <TileImage class="preview" url={file.preview_url} />}
          {metadata && metadata.duration_seconds > 0 && (
            <span class="length">{formatClock(metadata.duration_seconds)}</span>
          )}
        </div>
        <div class="title">{file.filename}</div>
        <div class="note">{facts.filter(Boolean).join(" · ")}</div>
      </a>
      <label class="pick">
        <input type="checkbox" aria-label={`Select ${file.filename}`} checked={isSelected} onChange={onToggle} />
      </label>
    </li>
  );
}

async function loadLibrary(pageCount: number) {
  // The counts are fetched first, so that a job which ends between the two requests still causes another refresh.
  const { jobs } = await kerf.stats();
  const files: PresentedFile[] = [];
  let cursor: string | null | undefined;
  for (let count = 0; count < pageCount && cursor !== null; count++) {
    const page: Page<PresentedFile> = await kerf.files.list({ parent_id: "none", limit: PAGE_SIZE, cursor });
    files.push(...page.data);
    cursor = page.next_cursor;
  }
  return { files, hasMore: cursor !== null, isBusy: jobs.queued + jobs.processing > 0 };
}

export function Library({ queue }: { queue: UploadQueue }) {
  const [pageCount, setPageCount] = useState(1);
  const { value, error } = useLoaded(
    `${pageCount}/${queue.finishedCount}`,
    () => loadLibrary(pageCount),
    ({ isBusy }) => isBusy,
  );
  const [picked, setPicked] = useState<string[]>([]);
  const shownIds = value?.files.map(({ id }) => id) ?? [];
  const selected = shownIds.filter((id) => picked.includes(id));
  const toggle = (id: string) =>
    setPicked(picked.includes(id) ? picked.filter((other) => other !== id) : [...picked, id]);
  const picker = useRef<HTMLInputElement>(null);
  const sample = useAction();
  const choose = (
    <button type="button" class="primary" onClick={() => picker.current?.click()}>
      Upload
    </button>
  );
  const isEmpty = value?.files.length === 0;
  return (
    <>
      <Heading
        title="Library"
        note="Drop files anywhere on the page to upload them. Tick some to run a profile or a workflow on them."
      >
        {!isEmpty && choose}
      </Heading>
      <input
        ref={picker}
        type="file"
        multiple
        hidden
        onChange={({ currentTarget }) => {
          void queue.add(currentTarget.files ?? []);
          currentTarget.value = "";
        }}
      />
      <Problem message={error ?? sample.error} />
      {isEmpty && (
        <div class="empty">
          <img src="/assets/icon.svg" alt="" width="48" height="48" />
          <h2>Your first video goes here</h2>
          <p class="note">Phone clips, screen recordings and camera files of up to 10 GB.</p>
          <div class="row">
            {choose}
            <button
              type="button"
              disabled={sample.isRunning}
              onClick={() => sample.run(async () => queue.add([await recordSample()]))}
            >
              {sample.isRunning ? "Making it…" : "Try a sample"}
            </button>
          </div>
        </div>
      )}
      <ul class="tiles">
        {value?.files.map((file) => (
          <Tile key={file.id} file={file} isSelected={selected.includes(file.id)} onToggle={() => toggle(file.id)} />
        ))}
      </ul>
      {value?.hasMore && (
        <button type="button" onClick={() => setPageCount(pageCount + 1)}>
          Show more
        </button>
      )}
      {selected.length > 0 && (
        <RunBar fileIds={selected} onSelectAll={() => setPicked(shownIds)} onClear={() => setPicked([])} />
      )}
    </>
  );
}
