import { spawn } from "node:child_process";
import { constants, setPriority } from "node:os";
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

function lowerPriority(pid: number): void {
  try {
    setPriority(pid, constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // The process has already exited, or the system does not allow the change.
  }
}

/** Runs a program. The promise settles only after the process has exited, so a cancelled run has really stopped. */
export function runProcess(program: string, args: string[], options: ProcessOptions = {}): Promise<ProcessResult> {
  const { cwd, signal, onLine } = options;
  signal?.throwIfAborted();
  const child = spawn(program, args, {
    cwd,
    signal,
    killSignal: "SIGKILL",
    stdio: ["ignore", "pipe", "pipe"],
    env: { PATH: process.env.PATH, HOME: process.env.HOME, SystemRoot: process.env.SystemRoot, ...TOOL_ENVIRONMENT },
  });
  if (options.isBackground && child.pid) lowerPriority(child.pid);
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
    child.on("close", (code, killedBy) => {
      const crashed = killedBy === "SIGSEGV" || killedBy === "SIGABRT" || killedBy === "SIGFPE";
      if (signal?.aborted) reject(signal.reason);
      else if ((killedBy && !crashed) || code === EXIT_ON_SIGNAL) reject(new Interrupted("FFmpeg was stopped"));
      else if (log.includes("No space left on device")) reject(new Interrupted("the encoder's disk is full"));
      else resolve({ ok: code === 0, crashed, log });
    });
  });
}

export async function captureProcess(program: string, args: string[], options: ProcessOptions = {}) {
  const lines: string[] = [];
  const result = await runProcess(program, args, { ...options, onLine: (line) => lines.push(line) });
  return { ...result, output: lines.join("\n") };
}
