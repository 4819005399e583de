import { existsSync } from "node:fs";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { parseEnv } from "node:util";
import { UsageError } from "../project.ts";

/** Adds the missing ones to a file of NAME=value lines, and gives all that it then holds. */
export async function keepVariables<Names extends string>(
  path: string,
  fresh: Record<Names, string>,
): Promise<Record<Names, string>> {
  const text = existsSync(path) ? await readFile(path, "utf8") : "";
  const kept = parseEnv(text);
  const added = Object.entries(fresh).filter(([name]) => !kept[name]);
  if (added.length > 0) {
    const lines = [text.trimEnd(), ...added.map(([name, value]) => `${name}=${value}`)].filter(Boolean);
    await writeFile(`${path}.new`, `${lines.join("\n")}\n`, { mode: 0o600 });
    await rename(`${path}.new`, path);
  }
  return { ...fresh, ...Object.fromEntries(Object.entries(kept).filter(([, value]) => value)) };
}

/**
 * Two services in one folder would run every job twice. The lock is SQLite's, because the system lifts that when its
 * process dies, where a pid file would outlive a crash.
 */
export async function lockState(folder: string): Promise<{ release(): void }> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const lock = new DatabaseSync(join(folder, "lock"));
  try {
    lock.exec("begin exclusive");
  } catch {
    throw new UsageError(`Another Kerf is using ${folder}. Stop it, or give this one its own --state.`);
  }
  return { release: () => lock.close() };
}
