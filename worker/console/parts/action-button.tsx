import { announce } from "../data/notices.ts";
import { useAction } from "../data/use-action.ts";
import type { Children } from "./basics.tsx";

type Props = Children & {
  action(): unknown;
  /** Asked before the action. */
  question?: string;
  /** Announced after the action. */
  doneText?: string;
  /** Brings the page up to date. A failure may mean that the page was out of date, so this is called then too. */
  onChange?(): unknown;
  busyText?: string;
  class?: string;
  "aria-label"?: string;
};

/** A button that acts once for each press, and says what came of it. */
export function ActionButton({ action, question, doneText, onChange, busyText, children, ...attributes }: Props) {
  const { run, isRunning, state } = useAction();
  async function act(): Promise<void> {
    if (question && !confirm(question)) return;
    try {
      await action();
      if (doneText) announce(doneText);
    } finally {
      await onChange?.();
    }
  }
  return (
    <button type="button" {...attributes} {...state} onClick={() => run(act)}>
      {(isRunning && busyText) || children}
    </button>
  );
}
