import { useState } from "preact/hooks";
import { messageOf } from "./client.ts";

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
