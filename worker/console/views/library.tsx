import { useEffect, useRef, useState } from "preact/hooks";
import type { FileQuery } from "../../../cli/client/types.ts";
import { kerf } from "../data/client.ts";
import { loadFiles } from "../data/files.ts";
import { markLibrary, useKept } from "../data/place.ts";
import { recordSample } from "../data/record-sample.ts";
import { addUpload, libraryChanges } from "../data/upload-queue.ts";
import { useDebounced } from "../data/use-debounced.ts";
import { loadFirst, useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { Heading, Nothing, Problem, ShowMore } from "../parts/basics.tsx";
import { isFiltered, LibraryFilters, queryOf } from "../parts/library-filters.tsx";
import { SelectionBar } from "../parts/selection-bar.tsx";
import { SpokenMatches, useSpokenMatches } from "../parts/spoken-matches.tsx";
import { Tile } from "../parts/tile.tsx";

const PAGE_SIZE = 36;

async function loadLibrary(query: FileQuery, count: number) {
  // The jobs are fetched first, so that a job which ends between the two requests still causes another refresh.
  const active = await Promise.all(
    (["queued", "processing"] as const).map((status) => kerf.jobs.list({ status, limit: 1 })),
  );
  const { data, hasMore } = await loadFirst(count, (page) => kerf.files.list({ ...query, ...page }));
  const files = data.flatMap((file) => [file, ...(file.results ?? [])]);
  const isBusy = active.some(({ data }) => data.length > 0) || files.some(({ metadata, error }) => !metadata && !error);
  return { files, hasMore, isBusy, isAll: Boolean(query.with_results) };
}

/** The filters are kept in the URL, so that Back and a bookmark return to the same search. */
function useFilters() {
  const [filters, setFilters] = useState(() => new URLSearchParams(location.hash.split("?")[1]));
  const [count, setCount] = useKept("count", PAGE_SIZE);
  const hashOf = (chosen: URLSearchParams) => `#/files${chosen.size > 0 ? `?${chosen}` : ""}`;
  useState(() => markLibrary(hashOf(filters)));
  function change(chosen: URLSearchParams): void {
    markLibrary(hashOf(chosen));
    setFilters(chosen);
    setCount(PAGE_SIZE);
  }
  return { filters, change, count, showMore: () => setCount(count + PAGE_SIZE) };
}

/** The ticked files stay ticked from one search to the next. Those that have been deleted are dropped. */
function useSelection() {
  const [ids, setIds] = useKept<string[]>("selected", []);
  const latest = useRef(ids);
  latest.current = ids;
  async function dropDeleted(): Promise<void> {
    const asked = new Set(latest.current);
    const existing = await loadFiles([...asked]).catch(() => asked);
    setIds(latest.current.filter((id) => existing.has(id) || !asked.has(id)));
  }
  return {
    ids,
    dropDeleted,
    clear: () => setIds([]),
    toggle: (id: string) => setIds(ids.includes(id) ? ids.filter((other) => other !== id) : [...ids, id]),
    /** Selects every file that the query finds, whether or not its tile has been loaded. */
    async selectAll({ with_results: _, ...query }: FileQuery): Promise<void> {
      const { data } = await loadFirst(Infinity, (page) => kerf.files.list({ ...query, ...page }));
      setIds(data.map(({ id }) => id));
    },
  };
}

export function Library() {
  const { filters, change, count, showMore } = useFilters();
  const applied = useDebounced(filters);
  const { value, error, reload } = useLoaded(
    `${applied}/${count}/${libraryChanges.use()}`,
    () => loadLibrary(queryOf(applied), count),
    ({ isBusy }) => isBusy,
  );
  const files = value?.files ?? [];
  // The filters apply to files, and a search for speech has none.
  const spoken = useSpokenMatches(applied.has("type") || applied.has("published") ? "" : (applied.get("q") ?? ""));
  const selection = useSelection();
  const selected = new Set(selection.ids);
  const unseenCount = selected.size - files.filter(({ id }) => selected.has(id)).length;
  // A ticked file that has no tile may have been deleted.
  useEffect(() => void (value && unseenCount > 0 && selection.dropDeleted()), [unseenCount, Boolean(value)]);
  const picker = useRef<HTMLInputElement>(null);
  const choose = (
    <button type="button" class="primary" onClick={() => picker.current?.click()}>
      Upload
    </button>
  );
  const isEmpty = value?.isAll && files.length === 0 && !isFiltered(filters);
  return (
    <>
      <Heading title="Library" note="Drop files or folders anywhere on the page to upload them.">
        {!isEmpty && choose}
      </Heading>
      <input
        ref={picker}
        type="file"
        multiple
        hidden
        onChange={({ currentTarget }) => {
          for (const file of currentTarget.files ?? []) void addUpload(file);
          currentTarget.value = "";
        }}
      />
      <Problem message={error} />
      {isEmpty && (
        <div class="empty">
          <img src="/assets/icon.svg" alt="" width="48" height="48" />
          <h2>Your first video goes here</h2>
          <p class="note">Phone clips, screen recordings and camera files of up to 10 GB.</p>
          <div class="row">
            {choose}
            <ActionButton action={async () => addUpload(await recordSample())} busyText="Making it…">
              Try a sample
            </ActionButton>
          </div>
        </div>
      )}
      {!isEmpty && <LibraryFilters filters={filters} onChange={change} />}
      <SpokenMatches {...spoken} />
      {value && !value.isAll && files.length === 0 && !spoken.value?.data.length && <Nothing>No file matches.</Nothing>}
      <ul class="tiles">
        {files.map((file) => (
          <Tile
            key={file.id}
            file={file}
            isSelected={selected.has(file.id)}
            onToggle={() => selection.toggle(file.id)}
          />
        ))}
      </ul>
      {value?.hasMore && <ShowMore onClick={showMore} />}
      {value && selected.size > 0 && (
        <SelectionBar
          ids={selection.ids}
          unseenCount={unseenCount}
          onSelectAll={() => selection.selectAll(queryOf(filters))}
          onClear={selection.clear}
          onChange={() => Promise.all([selection.dropDeleted(), reload()])}
        />
      )}
    </>
  );
}
