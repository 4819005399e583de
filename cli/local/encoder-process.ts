import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { WORK_FOLDER_NAME } from "../../container/contract/protocol/protocol.ts";
import { killGroup } from "../../container/ffmpeg/process.ts";
import { UsageError } from "../project/usage-error.ts";
import { reachableUrl } from "./address.ts";
import { statusOfEncoder } from "./other-encoders.ts";
import type { Toolchain } from "./toolchain.ts";

type Settings = {
  bundle: string;
  toolchain: Toolchain;
  token: string;
  workerUrl: string;
  workFolder: string;
  storeFolder?: string;
  host?: string;
  port?: number;
  onLog(line: string, isError: boolean): void;
};
export type EncoderProcess = { url: string; stop(): Promise<void> };

const RESTART_DELAY_MS = 200;
/** An encoder that does not respond for a minute is considered frozen, and is replaced as a container would be. */
const HEALTH_CHECK_MS = 15_000;
const MAX_FAILED_CHECKS = 4;

/** Runs the encoder's bundle, on loopback by default, and starts it again on the same port whenever it dies or freezes. */
export async function startEncoder(settings: Settings): Promise<EncoderProcess> {
  const { host = "127.0.0.1", onLog } = settings;
  let port = settings.port ?? 0;
  let stopping = false;

  function spawnEncoder(): ChildProcess {
    const { PATH, HOME, SystemRoot, KERF_FONT_PATH } = process.env;
    const spawned = fork(settings.bundle, {
      // In a process group of its own, its FFmpeg processes can be killed even after it has crashed.
      detached: process.platform !== "win32",
      execArgv: [],
      stdio: ["ignore", "pipe", "pipe", "ipc"],
      // The encoder does not inherit the launcher's environment, which may contain the operator's key.
      env: {
        PATH,
        HOME,
        SystemRoot,
        KERF_FONT_PATH,
        ...settings.toolchain.env,
        KERF_ENCODER_HOST: host,
        KERF_ENCODER_PORT: `${port}`,
        KERF_ENCODER_TOKEN: settings.token,
        KERF_WORKER_URL: settings.workerUrl,
        KERF_WORK_DIR: settings.workFolder,
        KERF_STORE_FOLDER: settings.storeFolder,
      },
    });
    for (const input of [spawned.stdout, spawned.stderr])
      if (input) createInterface({ input }).on("line", (line) => onLog(line, input === spawned.stderr));
    return spawned.once("exit", () => killGroup(spawned));
  }

  let child = spawnEncoder();
  const [ready] = await Promise.race([once(child, "message"), once(child, "close").then(() => [null])]);
  if (!ready) throw new UsageError("The encoder did not start; its error is above.");
  port = ready.port;

  const supervised = (async () => {
    for (;;) {
      await once(child, "exit");
      if (!stopping) await sleep(RESTART_DELAY_MS);
      if (stopping) return;
      onLog("An encoder stopped. Starting it again.", true);
      child = spawnEncoder();
    }
  })();

  const url = reachableUrl(host, port);
  let failedChecks = 0;
  const watchdog = setInterval(async () => {
    const status = await statusOfEncoder(url, settings.token, HEALTH_CHECK_MS);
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
