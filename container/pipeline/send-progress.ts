import { setTimeout as sleep } from "node:timers/promises";
import type { Progress } from "../contract/protocol/protocol.ts";
import { Fenced, type Gateway } from "../io/gateway.ts";

const PROGRESS_INTERVAL_MS = 500;
/** Unchanged progress is still sent this often, so that an encoder finds out about a cancellation that it missed. */
const HEARTBEAT_INTERVAL_MS = 5000;

/**
 * Sends the current progress to the Worker until `stop` is aborted. Aborts `stop` if the attempt is no longer wanted.
 */
export async function sendProgress(gateway: Gateway, current: () => Progress, stop: AbortController): Promise<void> {
  let last = { text: "", atMs: 0 };
  while (!stop.signal.aborted) {
    const text = JSON.stringify(current());
    if (text !== last.text || Date.now() - last.atMs > HEARTBEAT_INTERVAL_MS) {
      last = { text, atMs: Date.now() };
      // A failed update is ignored, because the next update replaces it.
      await gateway.progress(current()).catch((error: unknown) => error instanceof Fenced && stop.abort(error));
    }
    await sleep(PROGRESS_INTERVAL_MS);
  }
}
