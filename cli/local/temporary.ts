import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { clamp } from "../../container/contract/numbers.ts";
import { ROOT, UsageError } from "../project.ts";

const LOG_TAIL_CHARACTERS = 2000;

export type Started = { url: string; key: string };

/**
 * Starts a service for one command, as a process of its own, which keeps its log off the terminal. It stops and removes
 * its folder when this process goes, however that happens.
 */
export async function startTemporary(): Promise<Started & { stop(): Promise<void> }> {
  const state = await mkdtemp(join(tmpdir(), "kerf-"));
  // FFmpeg uses several cores itself. A second encoder fills the gaps between its runs.
  const encoders = clamp(Math.floor(availableParallelism() / 4), 2, 4);
  const args = ["serve", "--port", "0", "--state", state, "--encoders", `${encoders}`, "--temporary"];
  const child = fork(join(ROOT, "cli/kerf.js"), args, {
    execArgv: [],
    // A Ctrl-C reaches only the command, which then stops the service in its own time.
    detached: process.platform !== "win32",
    stdio: ["ignore", "ignore", "pipe", "ipc"],
    // A server needs a short limit on a job. Here somebody is waiting, and can interrupt.
    env: { KERF_TIMEOUT_SECONDS: `${12 * 60 * 60}`, ...process.env },
  });
  let log = "";
  child.stderr?.on("data", (text) => {
    log = `${log}${text}`.slice(-LOG_TAIL_CHARACTERS);
  });
  const exited = once(child, "exit").then(() => rm(state, { recursive: true, force: true, maxRetries: 3 }));
  const [started] = (await Promise.race([once(child, "message"), exited.then(() => [null])])) as [Started | null];
  if (!started) throw new UsageError(`Kerf could not be started for this run. ${log}`.trim());
  return {
    ...started,
    stop() {
      if (child.connected) child.disconnect();
      return exited;
    },
  };
}
