import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { WORK_FOLDER_NAME } from "../../container/contract/protocol/protocol.ts";
import { UsageError } from "../project/usage-error.ts";
import type { Binaries } from "./ffmpeg.ts";

type Settings = {
  bundle: string;
  binaries: Binaries;
  token: string;
  workerUrl: string;
  workFolder: string;
  storeFolder?: string;
  port?: number;
  onLog?(line: string, isError: boolean): void;
};
export type EncoderProcess = { url: string; stop(): Promise<void> };

const RESTART_DELAY_MS = 200;
/** An encoder that does not respond for a minute is considered frozen, and is replaced as a container would be. */
const HEALTH_CHECK_MS = 15_000;
const MAX_FAILED_CHECKS = 4;

/** Each encoder has its own process group, so that its FFmpeg processes can be killed even after it has crashed. */
function killGroup(child: ChildProcess): void {
  try {
    if (child.pid && process.platform !== "win32") process.kill(-child.pid, "SIGKILL");
    else child.kill("SIGKILL");
  } catch {
    // The processes have already exited.
  }
}

/** Runs the encoder's bundle on loopback, and starts it again on the same port whenever it dies or freezes. */
export async function startEncoder(settings: Settings): Promise<EncoderProcess> {
  let port = settings.port ?? 0;
  let stopping = false;

  function spawnEncoder(): ChildProcess {
    const { PATH, HOME, SystemRoot, KERF_FONT_PATH } = process.env;
    const { onLog } = settings;
    const output = onLog ? "pipe" : "inherit";
    const spawned = fork(settings.bundle, {
      detached: process.platform !== "win32",
      execArgv: [],
      stdio: ["ignore", output, output, "ipc"],
      // The encoder does not inherit the launcher's environment, which may contain the operator's key.
      env: {
        PATH,
        HOME,
        SystemRoot,
        KERF_FONT_PATH,
        ...settings.binaries,
        KERF_ENCODER_HOST: "127.0.0.1",
        KERF_ENCODER_PORT: `${port}`,
        KERF_ENCODER_TOKEN: settings.token,
        KERF_WORKER_URL: settings.workerUrl,
        KERF_WORK_DIR: settings.workFolder,
        KERF_STORE_FOLDER: settings.storeFolder,
      },
    });
    for (const input of [spawned.stdout, spawned.stderr])
      if (input) createInterface({ input }).on("line", (line) => onLog?.(line, input === spawned.stderr));
    return spawned.once("exit", () => killGroup(spawned));
  }

  let child = spawnEncoder();
  const [ready] = await Promise.race([once(child, "message"), once(child, "exit").then(() => [null])]);
  if (!ready) throw new UsageError("The encoder did not start; its error is above.");
  port = ready.port;

  const supervised = (async () => {
    for (;;) {
      await once(child, "exit");
      if (!stopping) await sleep(RESTART_DELAY_MS);
      if (stopping) return;
      console.error("An encoder stopped. Starting it again.");
      child = spawnEncoder();
    }
  })();

  const url = `http://127.0.0.1:${port}`;
  let failedChecks = 0;
  const watchdog = setInterval(async () => {
    const headers = { authorization: `Bearer ${settings.token}` };
    const status = await fetch(`${url}/status`, { headers, signal: AbortSignal.timeout(HEALTH_CHECK_MS) }).then(
      (response) => response.text(),
      () => null,
    );
    failedChecks = status === null ? failedChecks + 1 : 0;
    if (failedChecks > 0 && failedChecks % MAX_FAILED_CHECKS === 0) killGroup(child);
  }, HEALTH_CHECK_MS);

  return {
    url,
    async stop() {
      clearInterval(watchdog);
      stopping = true;
      killGroup(child);
      await supervised;
      // The folder may hold copies of users' files.
      await rm(join(settings.workFolder, WORK_FOLDER_NAME), { recursive: true, force: true, maxRetries: 3 });
    },
  };
}
