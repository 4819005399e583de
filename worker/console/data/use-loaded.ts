import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "./client.ts";

const BUSY_POLL_MS = 1000;
const IDLE_POLL_MS = 10_000;

/**
 * Calls `load` whenever `key` changes, and then polls: every second while `isBusy` is true, and otherwise every ten
 * seconds.
 */
export function useLoaded<T>(key: string, load: () => Promise<T>, isBusy: (value: T) => boolean = () => false) {
  const [state, setState] = useState<{ value?: T; error?: string }>({});
  const [reloadCount, setReloadCount] = useState(0);
  const latest = useRef({ load, isBusy });
  latest.current = { load, isBusy };

  useEffect(() => {
    let timer: number | undefined;
    let isCurrent = true;
    async function refresh(): Promise<void> {
      const next = await latest.current.load().then(
        (value) => ({ value, error: undefined }),
        (error: unknown) => ({ error: messageOf(error) }),
      );
      if (!isCurrent) return;
      setState((before) => ({ ...before, ...next }));
      timer = setTimeout(refresh, "value" in next && latest.current.isBusy(next.value) ? BUSY_POLL_MS : IDLE_POLL_MS);
    }
    void refresh();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [key, reloadCount]);

  return { ...state, reload: useCallback(() => setReloadCount((count) => count + 1), []) };
}
