import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import type { Page, PageQuery } from "../../../cli/client/types.ts";
import { isNotFound, messageOf } from "./client.ts";

const BUSY_POLL_MS = 1000;
const IDLE_POLL_MS = 10_000;
const MAX_PAGE_SIZE = 1000;
const OUT_OF_DATE = "kerf:out-of-date";

/** Loads everything that the page shows again. */
export const reloadPage = () => dispatchEvent(new Event(OUT_OF_DATE));

/**
 * Calls `load` whenever `key` changes, and then polls: every second while `isBusy` is true, and otherwise every
 * `idlePollMs`. After a failure the last value stays, unless what it describes has been deleted. `reload` resolves once
 * it has loaded.
 */
export function useLoaded<T>(
  key: string,
  load: () => Promise<T>,
  isBusy: (value: T) => boolean = () => false,
  idlePollMs = IDLE_POLL_MS,
) {
  const [state, setState] = useState<{ value?: T; error?: string }>({});
  const latest = useRef({ load, isBusy });
  latest.current = { load, isBusy };
  const reload = useRef<(() => Promise<void>) | null>(null);

  useEffect(() => {
    let timer: number | undefined;
    let turn = 0;
    async function refresh(): Promise<void> {
      clearTimeout(timer);
      const own = ++turn;
      const next: typeof state = await latest.current.load().then(
        (value) => ({ value, error: undefined }),
        (error: unknown) => ({ error: messageOf(error), ...(isNotFound(error) && { value: undefined }) }),
      );
      if (own !== turn) return;
      setState((before) => ({ ...before, ...next }));
      const restMs = next.error ? IDLE_POLL_MS : idlePollMs;
      timer = setTimeout(refresh, next.value && latest.current.isBusy(next.value) ? BUSY_POLL_MS : restMs);
    }
    reload.current = refresh;
    const left = new AbortController();
    for (const type of ["online", OUT_OF_DATE]) addEventListener(type, refresh, { signal: left.signal });
    void refresh();
    return () => {
      turn++;
      reload.current = null;
      clearTimeout(timer);
      left.abort();
    };
  }, [key]);

  return { ...state, reload: useCallback(async () => reload.current?.(), []) };
}

/** The first `count` items of a list, from as many pages as that takes. */
export async function loadFirst<Item>(count: number, list: (page: PageQuery) => Promise<Page<Item>>) {
  const data: Item[] = [];
  let cursor: string | null | undefined;
  while (cursor !== null && data.length < count) {
    const page: Page<Item> = await list({ limit: Math.min(MAX_PAGE_SIZE, count - data.length), cursor });
    data.push(...page.data);
    cursor = page.next_cursor;
  }
  return { data, hasMore: cursor !== null };
}
