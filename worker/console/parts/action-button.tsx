import { announce } from "../data/notices.ts";
import { useAction } from "../data/use-action.ts";
import type { Children } from "./basics.tsx";

type Props = Children & {
  action(): unknown;
  /** Asked before the action. */
  question?: string;
  /** Announced after the action. */
  doneText?: string;
  /** Brings the page up to date after the action. */
  onChange?(): unknown;
  busyText?: string;
  class?: string;
  disabled?: boolean;
  "aria-label"?: string;
};

/** A button that acts once for each press, and says what came of it. */
export function ActionButton({ action, question, doneText, onChange, busyText, children, ...attributes }: Props) {
  const { run, isRunning, state } = useAction();
  async function act(): Promise<void> {
    if (question && !confirm(question)) return;
    await action();
    if (doneText) announce(doneText);
    await onChange?.();
  }
  return (
    <button type="button" {...attributes} {...state} onClick={() => run(act)}>
      {(isRunning && busyText) || children}
    </button>
  );
}
