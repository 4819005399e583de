import { existsSync } from "node:fs";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { parseEnv } from "node:util";
import { UsageError } from "../project/usage-error.ts";

/** Adds any of `defaults` that a file of NAME=value lines lacks, and returns all of the file's variables. */
export async function ensureVariables<Names extends string>(
  path: string,
  defaults: Record<Names, string>,
): Promise<Record<Names, string>> {
  const text = existsSync(path) ? await readFile(path, "utf8") : "";
  const existing = parseEnv(text);
  const added = Object.entries(defaults).filter(([name]) => !existing[name]);
  if (added.length > 0) {
    const lines = [text.trimEnd(), ...added.map(([name, value]) => `${name}=${value}`)].filter(Boolean);
    await writeFile(`${path}.new`, `${lines.join("\n")}\n`, { mode: 0o600 });
    await rename(`${path}.new`, path);
  }
  return { ...defaults, ...Object.fromEntries(Object.entries(existing).filter(([, value]) => value)) };
}

/**
 * Locks the state folder, because two services sharing it would run every job twice. The lock is a SQLite transaction,
 * which the operating system releases when the process dies. A pid file would outlive a crash.
 */
export async function lockState(folder: string): Promise<{ release(): void }> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const lock = new DatabaseSync(join(folder, "lock"));
  try {
    lock.exec("begin exclusive");
  } catch {
    throw new UsageError(`Another Kerf is using ${folder}. Stop it, or choose another folder with --state.`);
  }
  return { release: () => lock.close() };
}
