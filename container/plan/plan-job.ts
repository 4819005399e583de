import { type Failure, KerfError } from "../contract/errors.ts";
import { isContainer } from "../contract/formats.ts";
import { MAX_OUTPUTS } from "../contract/limits.ts";
import { shapeOf } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { contractOf, type Operation } from "../contract/operations/index.ts";
import { type Edit, type Source, shapeOfEdit } from "./edit.ts";
import { openEdit } from "./open-edit.ts";
import { plannerOf } from "./operations/index.ts";
import type { Recipe } from "./recipe.ts";
import { render } from "./render.ts";
import type { Survey } from "./survey.ts";

/** A recipe and the tasks, by position, that it carries out. The transforms' step also has the edit that it renders. */
export type Step = { tasks: number[]; recipe: Recipe; edit?: Edit };

export type Plan = {
  /** In the order of each step's first task. All the transforms are one step. */
  steps: Step[];
  /** The first task that cannot apply. The steps hold those before it. */
  refusal: { task: number; error: Failure } | null;
};

export type Sources = { primary: Source; input(fileId: string): Source };

/** Pure: the same operations, media and survey answers always give the same runs. */
export function planJob(operations: Operation[], { primary, input }: Sources, survey: Survey): Plan {
  let edit: Edit = openEdit(primary, survey);
  const transforms: number[] = [];
  const steps: Step[] = [];
  let task = 0;
  try {
    for (const operation of operations) {
      const result = contractOf(operation).yields(operation, shapeOfEdit(edit), (id) => shapeOf(input(id).info));
      const planned = plannerOf(operation)(operation, edit, { survey, input, result });
      if (Array.isArray(planned) || "stages" in planned) {
        // The video is not made for its own sake then, so the transforms' work is this step's.
        const standsIn = contractOf(operation).replacesVideo && task === operations.length - 1;
        const tasks = [...(standsIn ? transforms.splice(0) : []), task];
        steps.push(...[planned].flat().map((recipe) => ({ tasks, recipe })));
        checkOutputCount(steps);
      } else {
        edit = "format" in operation ? withFormat(planned, operation.format) : planned;
        transforms.push(task);
      }
      task++;
    }
    const last = transforms.at(-1);
    if (last !== undefined) {
      // What only rendering finds impossible is put down to the transform that settled the result.
      task = last;
      steps.push({ tasks: transforms, recipe: render(edit, survey), edit });
    }
  } catch (error) {
    if (!(error instanceof KerfError)) throw error;
    const before = planJob(operations.slice(0, task), { primary, input }, survey);
    return { steps: before.steps, refusal: before.refusal ?? { task, error: error.toFailure() } };
  }
  return { steps: steps.sort((a, b) => (a.tasks[0] ?? 0) - (b.tasks[0] ?? 0)), refusal: null };
}

function withFormat(edit: Edit, format: string | undefined): Edit {
  return format && isContainer(format) ? { ...edit, format } : edit;
}

function checkOutputCount(steps: Step[]): void {
  if (1 + sumOf(steps, (step) => step.recipe.outputs.length) <= MAX_OUTPUTS) return;
  throw new KerfError("VIDEO_006", `A job makes at most ${MAX_OUTPUTS} outputs. Split it into several jobs.`);
}
