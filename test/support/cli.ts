import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { scratch } from "./ffmpeg.ts";

export function newFolder() {
  const folder = scratch();
  mkdirSync(folder);
  return folder;
}

/** Lists every file under a folder, except hidden files. */
export const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !entry.name.startsWith("."))
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .sort();

/** Starts the kerf command. It can find only `server`, or a service that is recorded under `env.XDG_STATE_HOME`. */
export function startCli(args, { server, cwd = newFolder(), env = {}, prefix = [] } = {}) {
  const settings = Object.entries(process.env).filter(([name]) => !/^(KERF_|npm_)/.test(name));
  const given = server ? { KERF_URL: server.origin, KERF_API_KEY: server.key } : {};
  const [program, ...words] = [...prefix, process.execPath, resolve("cli/kerf.js"), ...args];
  const child = spawn(program, words, {
    cwd,
    env: { ...Object.fromEntries(settings), XDG_STATE_HOME: scratch(), ...given, ...env },
  });
  const seen = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (seen[name] += text));
  const ended = once(child, "close").then(([code]) => ({ ...seen, code, cwd, json: () => JSON.parse(seen.stdout) }));
  return { child, seen, ended };
}

export const cli = (args, options) => startCli(args, options).ended;
