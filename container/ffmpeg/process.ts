import { type ChildProcess, type ChildProcessByStdio, spawn } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { constants, setPriority } from "node:os";
import type { Readable, Writable } from "node:stream";
import { onLines } from "./lines.ts";

/** The work failed for a reason other than its input, so another attempt may succeed. */
export class Interrupted extends Error {}

export type ProcessOptions = {
  cwd?: string;
  signal?: AbortSignal;
  isBackground?: boolean;
  onLine?: (line: string) => void;
  onLogLine?: (line: string) => void;
};
/** With `sandbox`, the first word is bubblewrap, which reads its seccomp `filter` from descriptor 3. */
export type CommandLine = { words: string[]; sandbox?: { filter: Buffer | undefined } };
/** A path, or a function that makes the command line for each run. */
export type Program = string | ((args: string[], options: ProcessOptions) => CommandLine);
export type ProcessResult = { ok: boolean; crashed: boolean; log: string };

export const TOOL_ENVIRONMENT = {
  SVT_LOG: "1",
  // A statically linked ffprobe crashes on every transport stream if it loads the system's iconv modules.
  GCONV_PATH: "",
  // Huge pages make a short run about 10% faster in a virtual machine, where page faults are expensive.
  GLIBC_TUNABLES: "glibc.malloc.hugetlb=1",
};

const LOG_TAIL_CHARACTERS = 16_000;
/** FFmpeg exits with this code after SIGTERM or SIGINT, leaving a truncated output that looks complete. */
const EXIT_ON_SIGNAL = 255;

/** bubblewrap exits with 128 plus the signal that ended its program. FFmpeg's own codes are in that range too. */
const FATAL_SIGNALS = ["SIGSEGV", "SIGABRT", "SIGFPE", "SIGILL", "SIGBUS", "SIGKILL", "SIGTERM"] as const;

/** Kills a child that was started as `detached`, and the processes that it started. */
export function killGroup(child: ChildProcess): void {
  try {
    if (child.pid && process.platform !== "win32") process.kill(-child.pid, "SIGKILL");
    else child.kill("SIGKILL");
  } catch {
    // The processes have already exited.
  }
}

export function lowerPriority(pid: number): void {
  try {
    setPriority(pid, constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // The process has already exited, or the system does not allow the change.
  }
}

/**
 * Linux shares the processor between sessions first, so in a session of its own a process gains nothing by being nice.
 * It accepts one change of a session's priority in each tenth of a second.
 */
export function lowerSessionPriority(child: ChildProcess): void {
  if (child.exitCode !== null || child.signalCode !== null) return;
  writeFile(`/proc/${child.pid}/autogroup`, `${constants.priority.PRIORITY_BELOW_NORMAL}`).catch(
    ({ code }: NodeJS.ErrnoException) => code === "EAGAIN" && setTimeout(lowerSessionPriority, 100, child),
  );
}

/** Runs a program. The promise settles only after the process has exited, so a cancelled run has really stopped. */
export function runProcess(program: Program, args: string[], options: ProcessOptions = {}): Promise<ProcessResult> {
  const { cwd, signal, onLine } = options;
  signal?.throwIfAborted();
  const { words, sandbox }: CommandLine =
    typeof program === "string" ? { words: [program, ...args] } : program(args, options);
  const child = spawn(words[0] ?? "", words.slice(1), {
    cwd,
    // A sandbox is several processes, and must not reach the terminal.
    detached: Boolean(sandbox),
    stdio: ["ignore", "pipe", "pipe", ...(sandbox?.filter ? ["pipe" as const] : [])],
    env: { PATH: process.env.PATH, HOME: process.env.HOME, SystemRoot: process.env.SystemRoot, ...TOOL_ENVIRONMENT },
  }) as ChildProcessByStdio<null, Readable, Readable>;
  if (sandbox?.filter) (child.stdio[3] as Writable).on("error", () => {}).end(sandbox.filter);
  const kill = () => (sandbox ? killGroup(child) : child.kill("SIGKILL"));
  signal?.addEventListener("abort", kill);
  if (options.isBackground && child.pid && !sandbox) lowerPriority(child.pid);
  if (options.isBackground && sandbox) lowerSessionPriority(child);
  let log = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => {
    log = (log + text).slice(-LOG_TAIL_CHARACTERS);
  });
  if (options.onLogLine) onLines(child.stderr, options.onLogLine);
  if (onLine) onLines(child.stdout, onLine);
  else child.stdout.resume();

  return new Promise((resolve, reject) => {
    child.on("error", (error) => {
      if (!signal?.aborted) reject(error);
    });
    child.on("close", (code, ownSignal) => {
      signal?.removeEventListener("abort", kill);
      const killedBy = ownSignal ?? (sandbox && FATAL_SIGNALS.find((name) => code === 128 + constants.signals[name]));
      const crashed = killedBy === "SIGSEGV" || killedBy === "SIGABRT" || killedBy === "SIGFPE";
      if (signal?.aborted) reject(signal.reason);
      else if ((killedBy && !crashed) || code === EXIT_ON_SIGNAL) reject(new Interrupted("FFmpeg was stopped"));
      else if (log.includes("No space left on device")) reject(new Interrupted("the encoder's disk is full"));
      else resolve({ ok: code === 0, crashed, log });
    });
  });
}

export async function captureProcess(program: Program, args: string[], options: ProcessOptions = {}) {
  const lines: string[] = [];
  const result = await runProcess(program, args, { ...options, onLine: (line) => lines.push(line) });
  return { ...result, output: lines.join("\n") };
}
