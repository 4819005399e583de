import { type ChildProcess, fork } from "node:child_process";
import { availableParallelism } from "node:os";
import pLimit from "p-limit";
import type { Heard } from "../contract/speech.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { Interrupted, lowerPriority, lowerSessionPriority } from "../ffmpeg/process.ts";

// The model holds its thread for seconds, and never gives memory back. So it runs in processes of its own, which end
// soon after their last utterance.

/** Each takes about 300 MB. */
const MAX_PROCESSES = 4;
/** Loading the model takes two seconds, and the next part of a long recording arrives well within this time. */
const IDLE_MS = 5000;

const limit = pLimit(Math.min(MAX_PROCESSES, availableParallelism()));
/** A priority cannot be raised again, so a process serves only work of the kind that it began with. */
const idle = new Map<ChildProcess, { timer: NodeJS.Timeout; isBackground: boolean }>();

function take(program: string, isBackground: boolean): ChildProcess {
  for (const [child, kept] of idle) {
    clearTimeout(kept.timer);
    idle.delete(child);
    if (child.connected && kept.isBackground === isBackground) return child;
    child.kill();
  }
  const child = fork(program, { execArgv: [], serialization: "advanced", detached: process.platform === "linux" });
  if (isBackground && child.pid) lowerPriority(child.pid);
  if (isBackground) lowerSessionPriority(child);
  return child.on("error", () => child.kill());
}

function giveBack(child: ChildProcess, isBackground: boolean): void {
  idle.set(child, { timer: setTimeout(() => idle.delete(child) && child.kill(), IDLE_MS), isBackground });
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
