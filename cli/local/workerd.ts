import { type ChildProcess, spawn } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { isSystemError } from "../../container/contract/errors.ts";
import { UsageError } from "../project/usage-error.ts";
import { readWranglerConfig } from "../project/wrangler-config.ts";

/** Miniflare keys stored data by this name, so it must not depend on wrangler.toml, whose names users may edit. */
export const STORAGE_NAME = "kerf";

const running = new Set<ChildProcess>();

/**
 * Nothing tells workerd that the launcher has been killed, so it would go on using the state folder without the lock.
 * This shell waits on a pipe that closes however the launcher ends. Windows ends a process's children by itself.
 */
function endWithLauncher(workerd: ChildProcess): void {
  const script = `trap '' INT TERM HUP; read -r _; kill -9 ${workerd.pid}`;
  const guard = spawn("/bin/sh", ["-c", script], { stdio: ["pipe", "ignore", "ignore"] });
  guard.on("error", (error) => console.error(`workerd will outlive a crash of Kerf: ${error.message}`));
  running.add(workerd);
  workerd.once("exit", () => {
    running.delete(workerd);
    guard.kill("SIGKILL");
  });
}

// Miniflare does not give out its process, and starts another whenever one crashes.
if (process.platform !== "win32") {
  subscribe("child_process", (message) => {
    const child = (message as { process: ChildProcess }).process;
    child.once("spawn", () => basename(child.spawnfile).startsWith("workerd") && endWithLauncher(child));
  });
}

/** Returns a test of whether workerd has a file of that name open now. Null if that is unknown, as it is without /proc. */
export function filesOpenInWorkerd(): ((path: string) => boolean) | null {
  const [workerd] = running;
  const folder = `/proc/${workerd?.pid}/fd`;
  if (running.size !== 1 || !existsSync(folder)) return null;
  const names = new Set<string>();
  for (const descriptor of readdirSync(folder)) {
    try {
      names.add(basename(readlinkSync(join(folder, descriptor))));
    } catch (error) {
      if (!isSystemError(error, "ENOENT")) throw error;
    }
  }
  return (path) => names.has(basename(path));
}

const LEFTOVER_WAIT_MS = 3000;

/** Refuses a state folder that a workerd has open. An earlier release left its own running if it was killed. */
export function checkNoWorkerd(dataFolder: string): void {
  // workerd keeps this database of alarms open for as long as it runs.
  const path = join(dataFolder, "do", `${STORAGE_NAME}-FileChain`, "metadata.sqlite");
  if (!existsSync(path)) return;
  using database = new DatabaseSync(path, { timeout: LEFTOVER_WAIT_MS });
  try {
    database.exec("pragma locking_mode = exclusive; begin exclusive; commit");
  } catch (error) {
    if (!/database is locked/.test(`${error}`)) throw error;
    throw new UsageError(
      `A workerd process from an earlier Kerf is still using ${dataFolder}. Stop it, and start again. \`fuser ${path}\` gives its id.`,
    );
  }
}

type Options = Parameters<typeof convertV4MiniflareOptions>[0];

/** Starts workerd through Miniflare, with the database in `dataFolder` as the binding DB. */
export async function startWorkerd(dataFolder: string, options: Partial<Options>) {
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: STORAGE_NAME,
      cf: false,
      telemetry: { enabled: false },
      resourcePersistencePath: dataFolder,
      compatibilityDate: readWranglerConfig().compatibility_date,
      d1Databases: { DB: STORAGE_NAME },
      ...options,
    } as Options),
  );
  try {
    await miniflare.ready;
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    throw error;
  }
  return { miniflare, [Symbol.asyncDispose]: () => miniflare.dispose() };
}
