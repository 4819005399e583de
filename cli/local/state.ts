import { existsSync } from "node:fs";
import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { UsageError } from "../project/usage-error.ts";
import { replaceDurably } from "../store/durable.ts";
import { tryLock } from "../store/lock.ts";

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
    await replaceDurably(path, `${lines.join("\n")}\n`);
  }
  return { ...defaults, ...Object.fromEntries(Object.entries(existing).filter(([, value]) => value)) };
}

/** Locks the state folder, because two services sharing it would run every job twice. */
export async function lockState(folder: string): Promise<Disposable> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const lock = tryLock(join(folder, "lock"));
  if (!lock) throw new UsageError(`Another Kerf is using ${folder}. Stop it, or choose another folder with --state.`);
  return lock;
}
