import type { Shape } from "../contract/media.ts";
import type { Edit, Source } from "./edit.ts";
import type { Recipe } from "./recipe.ts";
import type { Survey } from "./survey.ts";

export type PlanContext = {
  survey: Survey;
  input(fileId: string): Source;
  /** What the operation's contract says it yields. */
  result: Shape;
};

/** A transform's planner gives the next edit; an extract's gives the recipe, or recipes, for its outputs. */
export type Planner<Operation, Planned = Edit | Recipe | Recipe[]> = {
  plan(operation: Operation, edit: Edit, context: PlanContext): Planned;
}["plan"];
