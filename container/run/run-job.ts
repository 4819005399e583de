import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { reachGoal } from "../compress/reach-goal.ts";
import { KerfError } from "../contract/errors.ts";
import type { MediaInfo } from "../contract/media.ts";
import type { Metrics } from "../contract/metrics.ts";
import { sumOf } from "../contract/numbers.ts";
import type { Operation } from "../contract/operations/index.ts";
import type { JobReport, Progress, ReportedOutput, TaskState } from "../contract/protocol.ts";
import type { Warning } from "../contract/warnings.ts";
import { type Plan, planJob, type Sources, type Step } from "../plan/plan-job.ts";
import type { PlannedOutput } from "../plan/recipe.ts";
import { hash, localFile } from "../probe/probe.ts";
import { verifyOutput } from "../verify/verify.ts";
import type { Gateway } from "./gateway.ts";
import { runPackage } from "./run-package.ts";
import { costOf, runRecipe } from "./run-recipe.ts";
import { keepKerfError, withSurvey } from "./survey.ts";
import type { Workspace } from "./tools.ts";

export type Job = {
  operations: Operation[];
  sources: Sources;
  gateway: Pick<Gateway, "upload" | "announce">;
  onProgress(progress: Progress): void;
};

type Made = { outputs: ReportedOutput[]; warnings: Warning[]; metrics?: Metrics };
const MAX_WARNINGS = 100;

/** The main output is the transformed video or, failing that, a package. */
const rankOf = ({ transformed, info }: ReportedOutput) => (transformed ? 2 : Number(info.kind === "package"));

function reported(
  { expected, companions, svgAround, layout, ...output }: PlannedOutput,
  folder: string,
  info: MediaInfo,
): ReportedOutput {
  return { ...output, folder, info };
}

async function wrapInSvg(folder: string, output: PlannedOutput, jpeg: string, info: MediaInfo): Promise<MediaInfo> {
  const size = `width="${info.video?.width}" height="${info.video?.height}"`;
  const data = await readFile(join(folder, jpeg), "base64");
  const viewBox = `0 0 ${info.video?.width} ${info.video?.height}`;
  const path = join(folder, output.entry);
  await writeFile(
    path,
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="${viewBox}"><image ${size} href="data:image/jpeg;base64,${data}"/></svg>`,
  );
  return { ...info, format: "svg", sha256: await hash(localFile(path)) };
}

/** Stores an output while it is being verified. One that fails is never reported, so never published, and is swept. */
async function finishOutput(workspace: Workspace, job: Job, planned: PlannedOutput, folder: string, log: string) {
  const { entry, companions = [], svgAround } = planned;
  async function store(): Promise<void> {
    for (const name of [...companions.map((file) => file.name), entry]) {
      // A file that FFmpeg did not write is for verifying to report.
      if (existsSync(join(workspace.folder, name)))
        await job.gateway.upload(join(workspace.folder, name), folder, name);
    }
  }
  const [verified] = await Promise.all([verifyOutput(workspace, planned, log).catch(keepKerfError), store()]);
  if (verified instanceof KerfError) throw verified;
  const info = svgAround ? await wrapInSvg(workspace.folder, planned, svgAround, verified.info) : verified.info;
  if (svgAround) await store();
  return { output: reported(planned, folder, info), warnings: verified.warnings };
}

/** `name` starts the names of the folders that the outputs are stored in. */
async function make(
  parent: Workspace,
  job: Job,
  name: string,
  { recipe, edit }: Omit<Step, "tasks">,
  onProgress: (share: number) => void,
): Promise<Made> {
  const folder = await mkdtemp(join(parent.folder, "step"));
  const workspace = { ...parent, folder };
  try {
    const encode = (within: Workspace) => runRecipe(within, recipe, { onProgress });
    const [first] = recipe.outputs;
    if (first?.layout) {
      const info = await runPackage(workspace, job.gateway, { ...first, layout: first.layout }, name, encode);
      return { outputs: [reported(first, name, info)], warnings: recipe.warnings };
    }
    const { outputs, warnings, log, metrics } = edit?.goal
      ? await reachGoal(workspace, edit, edit.goal, onProgress)
      : { ...recipe, log: await encode(workspace), metrics: undefined };
    const finished = await pLimit(availableParallelism()).map(outputs, (output, index) =>
      finishOutput(workspace, job, output, `${name}-${index}`, log).catch(keepKerfError),
    );
    const made = finished.map((result) => {
      if (result instanceof KerfError) throw result;
      return result;
    });
    return {
      outputs: made.map(({ output }) => output),
      warnings: [...warnings, ...made.flatMap((output) => output.warnings)],
      metrics,
    };
  } catch (error) {
    if (!(error instanceof KerfError) || !recipe.fallback) throw error;
    console.error(JSON.stringify({ event: "falling_back", reason: error.message }));
    return await make(parent, job, `${name}b`, { recipe: recipe.fallback }, onProgress);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Plan, run, verify: one step at a time until all are done or one fails. */
export async function runJob(workspace: Workspace, job: Job): Promise<Omit<JobReport, "bytesRead">> {
  let stepStartMs = performance.now();
  const plan = await withSurvey(workspace, (survey) => planJob(job.operations, job.sources, survey));
  const tasks = job.operations.map((): TaskState => ({ status: "queued", durationSeconds: null }));
  const totalCost = sumOf(plan.steps, ({ recipe }) => costOf(recipe)) || 1;
  const done: (Made & Step)[] = [];
  let failure: Plan["refusal"] = plan.refusal;

  for (const step of plan.steps) {
    // A task may have several steps, and its time is theirs together.
    const mark = (status: TaskState["status"], seconds = 0) => {
      for (const task of step.tasks) {
        const total = (tasks[task]?.durationSeconds ?? 0) + seconds;
        tasks[task] = { status, durationSeconds: total > 0 ? Math.round(total * 1000) / 1000 : null };
      }
    };
    const spentCost = sumOf(done, ({ recipe }) => costOf(recipe));
    // 100 is for a job whose results are published.
    const report = (share: number) =>
      job.onProgress({ percent: Math.floor((99 * (spentCost + share * costOf(step.recipe))) / totalCost), tasks });
    mark("processing");
    report(0);
    const made = await make(workspace, job, `s${done.length}`, step, report).catch(keepKerfError);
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
