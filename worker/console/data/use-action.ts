import { useRef, useState } from "preact/hooks";
import { isNotFound } from "./client.ts";
import { announceProblem, forgetProblems } from "./notices.ts";
import { reloadPage } from "./use-loaded.ts";

/** Two presses within this time are one. A server on the same machine answers sooner. */
const DOUBLE_PRESS_MS = 500;

/** By the second click of a double click, another control may be under the pointer. */
export function ignoreRestOfDoubleClick(): void {
  function ignore(event: MouseEvent): void {
    if (event.detail < 2) return;
    event.preventDefault();
    event.stopPropagation();
  }
  addEventListener("click", ignore, { capture: true, signal: AbortSignal.timeout(2 * DOUBLE_PRESS_MS) });
}

/**
 * Runs a control's action once, however often it is pressed meanwhile. The action should end only when the page shows
 * its outcome. `state` is the control's attributes: a busy control keeps the focus, which a disabled one would lose.
 */
export function useAction() {
  const [isRunning, setRunning] = useState(false);
  const isTaken = useRef(false);
  async function run(action: () => unknown, onError: (error: unknown) => void = announceProblem): Promise<void> {
    if (isTaken.current) return;
    isTaken.current = true;
    setRunning(true);
    forgetProblems();
    ignoreRestOfDoubleClick();
    const pause = new Promise((resolve) => setTimeout(resolve, DOUBLE_PRESS_MS));
    try {
      await action();
      await pause;
    } catch (error) {
      // A failure may mean that the page is out of date. A form goes with its subject, so the tray has to say why.
      if (isNotFound(error)) announceProblem(error);
      else onError(error);
      if (navigator.onLine) reloadPage();
    }
    isTaken.current = false;
    setRunning(false);
  }
  return { run, isRunning, state: { "aria-busy": isRunning, "aria-disabled": isRunning } };
}
