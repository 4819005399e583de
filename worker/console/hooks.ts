import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { kerf, messageOf } from "./api.ts";

const BUSY_MS = 1000;
const QUIET_MS = 10_000;

/** Loads something for `key`, and keeps it fresh: every second while `isBusy` says so, and otherwise now and then. */
export function useLoaded<T>(key: string, load: () => Promise<T>, isBusy: (value: T) => boolean = () => false) {
  const [state, setState] = useState<{ value?: T; error?: string }>({});
  const [round, setRound] = useState(0);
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
      timer = setTimeout(refresh, "value" in next && latest.current.isBusy(next.value) ? BUSY_MS : QUIET_MS);
    }
    void refresh();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [key, round]);

  return { ...state, reload: useCallback(() => setRound((count) => count + 1), []) };
}

/** Runs what a button does, keeping whether it is under way and why it failed. */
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

/** The names of files by id, each asked for once. */
export function useFileNames() {
  const names = useRef(new Map<string, string>()).current;
  const nameOf = (id: string) =>
    kerf.files.get(id).then(
      ({ filename }) => filename,
      () => "A deleted file",
    );
  const learn = (ids: string[]) =>
    Promise.all([...new Set(ids)].filter((id) => !names.has(id)).map(async (id) => names.set(id, await nameOf(id))));
  return { names, learn };
}

/** A submit handler that gets the form's data. */
export const onSubmit =
  (handle: (data: FormData, form: HTMLFormElement) => void) => (event: Event & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    handle(new FormData(event.currentTarget), event.currentTarget);
  };
