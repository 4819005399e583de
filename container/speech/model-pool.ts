import { type ChildProcess, fork } from "node:child_process";
import { availableParallelism } from "node:os";
import pLimit from "p-limit";
import type { Heard } from "../contract/speech.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { Interrupted, lowerPriority, lowerSessionPriority } from "../ffmpeg/process.ts";

// The model holds its thread for seconds, and never gives memory back. So it runs in processes of its own, which end
// soon after their last utterance.

const MAX_PROCESSES = 4;
/** Loading the model takes two seconds, and the next part of a long recording arrives well within this time. */
const IDLE_MS = 5000;
/** Together these keep a process to about 330 MB. Otherwise it holds on to garbage and to the compiler's scratch space. */
const MODEL_PROCESS = {
  execArgv: ["--wasm-num-compilation-tasks=1", "--max-semi-space-size=2"],
  env: { MALLOC_ARENA_MAX: "1", MALLOC_MMAP_THRESHOLD_: "131072" },
};

const limit = pLimit(1);
/** For each process that has answered, whether it runs at a low priority. That cannot be undone. */
const loaded = new Map<ChildProcess, boolean>();
const idle = new Map<ChildProcess, NodeJS.Timeout>();

/** A process takes 150 MB more until it has answered once, so only one starts at a time. */
function resize(): void {
  limit.concurrency = Math.min(MAX_PROCESSES, availableParallelism(), loaded.size + 1);
}

function take(program: string, isBackground: boolean): ChildProcess {
  for (const [child, timer] of idle) {
    clearTimeout(timer);
    idle.delete(child);
    if (child.connected && loaded.get(child) === isBackground) return child;
    child.kill();
  }
  const child = fork(program, { ...MODEL_PROCESS, serialization: "advanced", detached: process.platform === "linux" });
  if (isBackground && child.pid) lowerPriority(child.pid);
  if (isBackground) lowerSessionPriority(child);
  return child.on("error", () => child.kill()).once("close", () => loaded.delete(child) && resize());
}

function giveBack(child: ChildProcess, isBackground: boolean): void {
  idle.set(
    child,
    setTimeout(() => idle.delete(child) && child.kill(), IDLE_MS),
  );
  loaded.set(child, isBackground);
  resize();
}

/** Transcribes one utterance. Its times count from its start. */
export const hear = ({ tools, signal, isBackground = false }: Workspace, readSamples: () => Promise<Float32Array>) =>
  limit(async () => {
    const samples = await readSamples();
    signal.throwIfAborted();
    const child = take(tools.speechModel, isBackground);
    return new Promise<Heard>((resolve, reject) => {
      const onClose = () => reject(new Interrupted("the speech model stopped"));
      child.once("close", onClose).once("message", (heard: Heard) => {
        giveBack(child.off("close", onClose), isBackground);
        resolve(heard);
      });
      child.send(samples);
    });
  });
