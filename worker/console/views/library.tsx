import { useEffect, useRef, useState } from "preact/hooks";
import type { FileQuery, ListedFile, Page } from "../../../cli/client/types.ts";
import { kerf } from "../data/client.ts";
import { recordSample } from "../data/record-sample.ts";
import type { UploadQueue } from "../data/upload-queue.ts";
import { useAction } from "../data/use-action.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Heading, Nothing, Problem } from "../parts/basics.tsx";
import { isFiltered, LibraryFilters, queryOf } from "../parts/library-filters.tsx";
import { SelectionBar } from "../parts/selection-bar.tsx";
import { Tile } from "../parts/tile.tsx";

const PAGE_SIZE = 36;
const TYPING_PAUSE_MS = 200;

async function loadLibrary(query: FileQuery, pageCount: number) {
  // The jobs are fetched first, so that a job which ends between the two requests still causes another refresh.
  const active = await Promise.all(
    (["queued", "processing"] as const).map((status) => kerf.jobs.list({ status, limit: 1 })),
  );
  const files: ListedFile[] = [];
  let cursor: string | null | undefined;
  for (let count = 0; count < pageCount && cursor !== null; count++) {
    const page: Page<ListedFile> = await kerf.files.list({ ...query, limit: PAGE_SIZE, cursor });
    files.push(...page.data.flatMap((file) => [file, ...(file.results ?? [])]));
    cursor = page.next_cursor;
  }
  const isBusy = active.some(({ data }) => data.length > 0) || files.some(({ metadata, error }) => !metadata && !error);
  return { files, hasMore: cursor !== null, isBusy, isAll: Boolean(query.with_results) };
}

/** The filters are kept in the URL, so that Back and a bookmark return to the same search. */
function useFilters() {
  const [filters, setFilters] = useState(new URLSearchParams(location.hash.split("?")[1]));
  const [applied, setApplied] = useState({ filters, pageCount: 1 });
  useEffect(() => {
    if (filters === applied.filters) return;
    const timer = setTimeout(() => {
      history.replaceState(null, "", `#/files${filters.size > 0 ? `?${filters}` : ""}`);
      setApplied({ filters, pageCount: 1 });
    }, TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [filters]);
  return { filters, setFilters, applied, showMore: () => setApplied({ ...applied, pageCount: applied.pageCount + 1 }) };
}

export function Library({ queue }: { queue: UploadQueue }) {
  const { filters, setFilters, applied, showMore } = useFilters();
  const { value, error, reload } = useLoaded(
    `${applied.filters}/${applied.pageCount}/${queue.finishedCount}`,
    () => loadLibrary(queryOf(applied.filters), applied.pageCount),
    ({ isBusy }) => isBusy,
  );
  const [picked, setPicked] = useState<string[]>([]);
  const files = value?.files ?? [];
  const selected = files.filter(({ id }) => picked.includes(id));
  const toggle = (id: string) =>
    setPicked(picked.includes(id) ? picked.filter((other) => other !== id) : [...picked, id]);
  const picker = useRef<HTMLInputElement>(null);
  const sample = useAction();
  const choose = (
    <button type="button" class="primary" onClick={() => picker.current?.click()}>
      Upload
    </button>
  );
  const isEmpty = value?.isAll && files.length === 0 && !isFiltered(filters);
  return (
    <>
      <Heading title="Library" note="Drop files anywhere on the page to upload them.">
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
      {!isEmpty && <LibraryFilters filters={filters} onChange={setFilters} />}
      {value && !value.isAll && files.length === 0 && <Nothing>No file matches.</Nothing>}
      <ul class="tiles">
        {files.map((file) => (
          <Tile key={file.id} file={file} isSelected={picked.includes(file.id)} onToggle={() => toggle(file.id)} />
        ))}
      </ul>
      {value?.hasMore && (
        <button type="button" onClick={showMore}>
          Show more
        </button>
      )}
      {selected.length > 0 && (
        <SelectionBar
          files={selected}
          onSelectAll={() => setPicked(files.map(({ id }) => id))}
          onClear={() => setPicked([])}
          onChange={reload}
        />
      )}
    </>
  );
}
