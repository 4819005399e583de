import { type Failure, KerfError } from "../contract/errors.ts";
import { isContainer } from "../contract/formats.ts";
import { MAX_OUTPUTS } from "../contract/limits.ts";
import { shapeOf } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { contractOf, type Operation } from "../contract/operations/index.ts";
import { ASSET_SUFFIXES } from "../contract/protocol/publishing.ts";
import type { Source } from "./command/input.ts";
import { chooseAudio } from "./edit/audio-tracks.ts";
import { type Edit, shapeOfEdit, withWarnings } from "./edit/edit.ts";
import type { Planning } from "./edit/needs.ts";
import { MISSING_TIME_WARNINGS, openEdit } from "./edit/open-edit.ts";
import { plannerOf } from "./operations/index.ts";
import type { Planned } from "./operations/planner.ts";
import { transferOf } from "./render/hdr.ts";
import { render, renderLossless } from "./render/render.ts";
import { rolesOf, type StepPlan, type Streaming } from "./render/step-plan.ts";

/** An FFmpeg plan, and the positions of the tasks that it performs. The transforms' step also has their edit. */
export type Step = { tasks: number[]; plan: StepPlan; edit?: Edit };

/** The step of a `package` or a `publish`, which is the last of its `tasks`. With `finishes`, it completes an on-demand revision. */
export type StreamStep = { tasks: number[]; streaming: Streaming; finishes?: boolean };

export type JobPlan = {
  /** Ordered by each step's first task. All the transforms are fused into one step. */
  steps: (Step | StreamStep)[];
  /** The first task that cannot apply. The steps then cover only the tasks before it. */
  refusal: { task: number; error: Failure } | null;
};

export type Sources = { primary: Source; input(fileId: string): Source };

const isEdit = (planned: Planned): planned is Edit => "clips" in planned;

const isLossless = (operation: Operation) => "lossless" in operation && operation.lossless === true;

/** The last transform that says what becomes of HDR decides. */
const keepsHdr = (operations: Operation[]) =>
  operations
    .flatMap((operation) => (contractOf(operation).role === "transform" && "hdr" in operation && operation.hdr) || [])
    .at(-1) === "keep";

function withoutLossless(streaming: Streaming): Streaming {
  const message = "lossless was not applied, because a stream cannot hide frames. The trimmed range was encoded.";
  return { ...streaming, streamed: withWarnings(streaming.streamed, { code: "setting_overridden", message }) };
}

function* planOperation(operation: Operation, edit: Edit, input: Sources["input"]): Planning<Planned> {
  const result = contractOf(operation).yields(operation, shapeOfEdit(edit), (id) => shapeOf(input(id).info));
  const chosen = "audio_tracks" in operation || "mix_audio" in operation ? chooseAudio(edit, operation) : edit;
  const returned = plannerOf(operation)(operation, chosen, { input, result });
  const planned = "next" in returned ? yield* returned : returned;
  return isEdit(planned) && "format" in operation ? withFormat(planned, operation.format) : planned;
}

/** The edit after the transforms among these operations. If the last is a `publish`, it has that one's audio tracks. */
export function* editAfter(operations: Operation[], { primary, input }: Sources): Planning<Edit> {
  let edit = openEdit(primary);
  for (const operation of operations) {
    if (contractOf(operation).role === "extract" && operation !== operations.at(-1)) continue;
    const planned = yield* planOperation(operation, edit, input);
    if (isEdit(planned)) edit = planned;
    else if ("operation" in planned) edit = planned.streamed;
  }
  return edit;
}

/** Plans a job. This is pure: the same operations, media and answers to its needs always give the same plan. */
export function* planJob(operations: Operation[], { primary, input }: Sources): Planning<JobPlan> {
  let edit: Edit = openEdit(primary);
  const transforms: number[] = [];
  const steps: JobPlan["steps"] = [];
  let task = 0;
  try {
    for (const operation of operations) {
      const planned = yield* planOperation(operation, edit, input);
      if (!isEdit(planned)) {
        // No separate video is made in this case, so the transforms are performed by this step.
        const replacesVideo = contractOf(operation).replacesVideo && task === operations.length - 1;
        const tasks = [...(replacesVideo ? transforms.splice(0) : []), task];
        const missing = edit.warnings.filter(({ code }) => MISSING_TIME_WARNINGS.includes(code));
        const ignoresLossless = replacesVideo && operations.some(isLossless);
        if ("operation" in planned)
          steps.push({ tasks, streaming: ignoresLossless ? withoutLossless(planned) : planned });
        else
          steps.push(
            ...[planned].flat().map((plan) => ({ tasks, plan: { ...plan, warnings: [...plan.warnings, ...missing] } })),
          );
        checkOutputCount(steps);
      } else {
        edit = planned;
        transforms.push(task);
      }
      task++;
    }
    const last = transforms.at(-1);
    if (last !== undefined) {
      // An error that only rendering finds is blamed on the last transform.
      task = last;
      if (keepsHdr(operations)) edit = { ...edit, hdr: transferOf(edit) };
      steps.push({
        tasks: transforms,
        plan: yield* (operations.some(isLossless) ? renderLossless : render)(edit),
        edit,
      });
    }
  } catch (error) {
    if (!(error instanceof KerfError)) throw error;
    const before = yield* planJob(operations.slice(0, task), { primary, input });
    return { steps: before.steps, refusal: before.refusal ?? { task, error: error.toFailure() } };
  }
  return { steps: steps.sort((a, b) => (a.tasks[0] ?? 0) - (b.tasks[0] ?? 0)), refusal: null };
}

function withFormat(edit: Edit, format: string | undefined): Edit {
  return format && isContainer(format) ? { ...edit, format } : edit;
}

const outputCountOf = (step: Step | StreamStep) =>
  "plan" in step ? step.plan.outputs.length : 1 + sumOf(rolesOf(step.streaming), (role) => ASSET_SUFFIXES[role].length);

function checkOutputCount(steps: JobPlan["steps"]): void {
  if (1 + sumOf(steps, outputCountOf) <= MAX_OUTPUTS) return;
  throw new KerfError("VIDEO_006", `A job makes at most ${MAX_OUTPUTS} outputs. Split it into several jobs.`);
}
