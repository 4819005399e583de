import { KerfError, keepKerfError } from "../contract/errors.ts";
import { rounded, sumOf } from "../contract/numbers.ts";
import type { Operation } from "../contract/operations/index.ts";
import type { JobReport, Progress, ReportedOutput, TaskState } from "../contract/protocol/protocol.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { Plan, Step } from "../plan/plan-job.ts";
import { costOf } from "./run-recipe.ts";
import { type Made, type Means, runStep } from "./run-step.ts";

export type Job = Means & { operations: Operation[]; plan(): Promise<Plan>; onProgress(progress: Progress): void };

const MAX_WARNINGS = 100;

/** The main output is the transformed video or, failing that, a package. */
const rankOf = ({ transformed, info }: ReportedOutput) => (transformed ? 2 : Number(info.kind === "package"));

/** Plan, run, verify: one step at a time until all are done or one fails. */
export async function runJob(workspace: Workspace, job: Job): Promise<Omit<JobReport, "bytesRead">> {
  let stepStartMs = performance.now();
  const plan = await job.plan();
  const tasks = job.operations.map((): TaskState => ({ status: "queued", durationSeconds: null }));
  const totalCost = sumOf(plan.steps, ({ recipe }) => costOf(recipe)) || 1;
  const done: (Made & Step)[] = [];
  let failure: Plan["refusal"] = plan.refusal;

  for (const step of plan.steps) {
    // A task may have several steps, and its time is theirs together.
    const mark = (status: TaskState["status"], seconds = 0) => {
      for (const task of step.tasks) {
        const total = (tasks[task]?.durationSeconds ?? 0) + seconds;
        tasks[task] = { status, durationSeconds: total > 0 ? rounded(total, 3) : null };
      }
    };
    const spentCost = sumOf(done, ({ recipe }) => costOf(recipe));
    // 100 is for a job whose results are published.
    const report = (share: number) =>
      job.onProgress({ percent: Math.floor((99 * (spentCost + share * costOf(step.recipe))) / totalCost), tasks });
    mark("processing");
    report(0);
    const made = await runStep(workspace, job, done.length, step, report).catch(keepKerfError);
    mark("complete", (performance.now() - stepStartMs) / 1000);
    stepStartMs = performance.now();
    if (made instanceof KerfError) {
      failure = { task: step.tasks[0] ?? 0, error: made.toFailure() };
      break;
    }
    done.push({ ...step, ...made });
  }

  const failedAt = failure?.task ?? Infinity;
  // A video that already holds the work of tasks after the failed one is not what any step produced.
  const kept = done.filter((step) => step.tasks.every((task) => task < failedAt));
  const warnings = new Map(kept.flatMap((step) => step.warnings).map((warning) => [warning.message, warning]));
  return {
    outcome: "finished",
    tasks: tasks.map((state, task) => {
      if (task === failedAt) return { status: "failed", durationSeconds: state.durationSeconds ?? 0 };
      return task > failedAt ? { status: "unreachable", durationSeconds: null } : state;
    }),
    outputs: kept.flatMap((step) => step.outputs).sort((a, b) => rankOf(b) - rankOf(a)),
    warnings: [...warnings.values()].slice(0, MAX_WARNINGS),
    error: failure?.error ?? null,
    metrics: kept.find((step) => step.metrics)?.metrics,
  };
}
