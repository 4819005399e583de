import { mkdir, writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { KerfError } from "../contract/errors.ts";
import { sumOf } from "../contract/numbers.ts";
import { checkCapabilities, type Workspace } from "../ffmpeg/capabilities.ts";
import { damaged, QUIET, showsDamage } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import { logFault } from "../io/log.ts";
import type { FfmpegPlan, Run } from "../plan/command/ffmpeg-plan.ts";
import { shareParameterSets } from "./parameter-sets.ts";

export const costOf = (plan: FfmpegPlan) => sumOf(plan.stages.flat(), (run) => run.cost);

const MAX_REPEATS = 2;

type Options = { logLevel?: "error" | "info"; onProgress?: (share: number) => void };

/** Runs a plan's FFmpeg processes in the workspace's folder, and returns what they logged. */
export async function runPlan(workspace: Workspace, plan: FfmpegPlan, options: Options = {}): Promise<string> {
  const { tools, folder } = workspace;
  for (const run of plan.stages.flat()) checkCapabilities(tools, run.args);
  await mkdir(folder, { recursive: true });
  for (const [name, text] of Object.entries(plan.files)) await writeFile(join(folder, name), text);
  // Most encoders never draw text, so they need not load this.
  if (Object.keys(plan.drawings).length > 0)
    await (await import("../text/typeset.ts")).typeset(workspace, plan.drawings);

  const spent = new Map<Run, number>();
  const advance = (run: Run, share: number) => {
    spent.set(run, Math.min(1, share) * run.cost);
    options.onProgress?.(sumOf(spent.values(), (cost) => cost) / (costOf(plan) || 1));
  };
  const stop = new AbortController();
  const signal = AbortSignal.any([workspace.signal, stop.signal]);
  let log = "";

  async function execute(run: Run, repeatsLeft = run.repeatsAfterCrash ? MAX_REPEATS : 0): Promise<void> {
    const args = [...QUIET, "-v", options.logLevel ?? "error", "-progress", "pipe:1", ...run.args];
    const result = await runProcess(tools.ffmpeg, args, {
      cwd: folder,
      signal,
      isBackground: workspace.isBackground,
      onLine(line) {
        const microseconds = /^out_time_us=(\d+)/.exec(line)?.[1];
        if (microseconds && run.seconds > 0) advance(run, Number(microseconds) / 1e6 / run.seconds);
      },
    });
    if (!result.ok) logFault("ffmpeg_failed", { args: run.args, log: result.log });
    if (result.crashed && repeatsLeft > 0) return execute(run, repeatsLeft - 1);
    log += result.log;
    if (result.ok) return advance(run, 1);
    // After a crash, "corruption" in the log is about FFmpeg's memory and not about the file.
    if (!result.crashed && showsDamage(result.log)) throw damaged("its streams cannot be decoded");
    throw new KerfError(
      "PROC_008",
      "FFmpeg could not encode the file with these settings. The encoder's log has its report.",
    );
  }

  for (const stage of plan.stages) {
    if (stage === plan.stages.at(-1))
      await shareParameterSets(plan.sharesParameterSets?.map((name) => join(folder, name)) ?? []);
    // The longest runs start first, so that none is left running by itself at the end.
    const runs = stage.toSorted((a, b) => b.cost - a.cost);
    const atOnce = runs.reduce((most, { maxAtOnce = most }) => Math.min(most, maxAtOnce), availableParallelism());
    // The first run that fails stops the others. All have exited before the failure is thrown.
    await pLimit(atOnce).map(runs, (run) => execute(run).catch((error: unknown) => stop.abort(error)));
    signal.throwIfAborted();
  }
  return log;
}
