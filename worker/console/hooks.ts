import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { kerf, messageOf } from "./api.ts";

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

/** Runs a button's action, and tracks whether the action is running and why it failed. */
export function useAction(after?: () => void) {
  const [state, setState] = useState<{ isRunning: boolean; error?: string }>({ isRunning: false });
  async function run(action: () => Promise<unknown>): Promise<void> {
    setState({ isRunning: true });
    try {
      await action();
      setState({ isRunning: false });
      after?.();
    } catch (error) {
      setState({ isRunning: false, error: messageOf(error) });
    }
  }
  return { ...state, run };
}

/** A cache of filenames by id. `loadNames` fetches each name only once. */
export function useFileNames() {
  const names = useRef(new Map<string, string>()).current;
  const nameOf = (id: string) =>
    kerf.files.get(id).then(
      ({ filename }) => filename,
      () => "A deleted file",
    );
  const loadNames = (ids: string[]) =>
    Promise.all([...new Set(ids)].filter((id) => !names.has(id)).map(async (id) => names.set(id, await nameOf(id))));
  return { names, loadNames };
}

/** Wraps a submit handler so that it receives the form's data and the page does not navigate. */
export const onSubmit =
  (handle: (data: FormData, form: HTMLFormElement) => void) => (event: Event & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    handle(new FormData(event.currentTarget), event.currentTarget);
  };
