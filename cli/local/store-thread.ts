import { once } from "node:events";
import { setFlagsFromString } from "node:v8";
import { Worker } from "node:worker_threads";
import type { serveStore } from "../store/server.ts";

export type StoreBinding = Awaited<ReturnType<typeof serveStore>>["binding"];

/** Runs the bundle of cli/store/thread.ts. An error that the thread does not catch ends the launcher. */
export async function startStoreThread(bundle: string, state: string, reserveBytes: number) {
  // Without this, V8 makes a full collection for every 20 MB or so that the store receives.
  setFlagsFromString("--external-memory-accounted-in-global-limit");
  const thread = new Worker(bundle, { workerData: { state, reserveBytes }, execArgv: [] });
  const [binding] = (await once(thread, "message")) as [StoreBinding];
  return { binding, [Symbol.asyncDispose]: async () => void (await thread.terminate()) };
}
