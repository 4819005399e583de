import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { clamp } from "../../container/contract/numbers.ts";
import { ROOT } from "../project/paths.ts";
import { UsageError } from "../project/usage-error.ts";

const LOG_TAIL_CHARACTERS = 2000;

export type Started = { url: string; key: string };

/**
 * Starts a service for a single command. The service is a separate process, which keeps its log off the terminal. It
 * stops and deletes its folder when this process exits, even if this process is killed.
 */
export async function startTemporary(): Promise<Started & { stop(): Promise<void> }> {
  const state = await mkdtemp(join(tmpdir(), "kerf-"));
  // FFmpeg uses several cores itself. A second encoder fills the gaps between its runs.
  const encoders = clamp(Math.floor(availableParallelism() / 4), 2, 4);
  const args = ["serve", "--port", "0", "--state", state, "--encoders", `${encoders}`, "--temporary"];
  const child = fork(join(ROOT, "cli/kerf.js"), args, {
    execArgv: [],
    // Detaching keeps Ctrl-C from reaching the service, so the command can finish up before it stops the service.
    detached: process.platform !== "win32",
    stdio: ["ignore", "ignore", "pipe", "ipc"],
    // A shared server needs a short job timeout. Here the user is watching and can interrupt, so the timeout is long.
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
