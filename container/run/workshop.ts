import { sumOf } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { Recipe } from "../plan/recipe.ts";
import type { Assignment } from "../split/assignments.ts";
import type { Lead, Shared } from "../split/lead.ts";
import type { Subject } from "../split/make-chunk.ts";
import type { Sizing } from "../split/sizing.ts";
import { costOf, DAMAGE_NOTE, runRecipe } from "./run-recipe.ts";

/** The encoders that a step's work is shared with, in about `count` chunks. `cost` is as for a run. */
export type Crew = Sizing & { share(assignments: Assignment[], cost: number, signal?: AbortSignal): Shared };

/** A folder in which recipes are run one after another, each finding what the earlier ones made. */
export type Workshop = Workspace & {
  run(recipe: Recipe, signal?: AbortSignal): Promise<void>;
  /** What FFmpeg has said so far. */
  log(): string;
  /** Set when the work is long enough to split. */
  crew: Crew | null;
};

export type Split = Sizing & { lead: Lead; step: number; subject: Subject };

/** `onSpent` hears the cost of what has been done, and of all that has been begun. */
export function openWorkshop(
  workspace: Workspace,
  onSpent: (spent: number, begun: number) => void = () => {},
  split?: Split,
): Workshop {
  const works: { cost: number; share: number }[] = [];
  let log = "";

  function begin(cost: number): (share: number) => void {
    const work = { cost, share: 0 };
    works.push(work);
    return (share) => {
      work.share = share;
      onSpent(
        sumOf(works, (one) => one.cost * one.share),
        sumOf(works, (one) => one.cost) || 1,
      );
    };
  }

  const crewOf = ({ lead, step, subject, ...sizing }: Split): Crew => ({
    ...sizing,
    share(assignments, cost, signal = workspace.signal) {
      const { chunks, done } = lead.share(
        { ...workspace, signal },
        { step, subject, assignments, workSeconds: cost * sizing.pace },
        begin(cost),
      );
      const noted = done.then((results) => {
        if (results.some(({ isDamaged }) => isDamaged)) log += DAMAGE_NOTE;
        return results;
      });
      return { chunks, done: noted };
    },
  });

  return {
    ...workspace,
    async run(recipe, signal = workspace.signal) {
      const said = await runRecipe({ ...workspace, signal }, recipe, { onProgress: begin(costOf(recipe)) });
      log += said;
    },
    log: () => log,
    crew: split && split.count > 1 ? crewOf(split) : null,
  };
}
