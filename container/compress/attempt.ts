import { stat } from "node:fs/promises";
import { join } from "node:path";
import type { Metrics } from "../contract/metrics.ts";
import type { Edit } from "../plan/edit.ts";
import type { Recipe } from "../plan/recipe.ts";
import { renderWith } from "../plan/render.ts";
import type { Workshop } from "../quality/measure.ts";

/** A whole result in the workshop's folder, not yet verified. The next attempt overwrites it. */
export type Attempt = Pick<Recipe, "outputs" | "warnings"> & { path: string; sizeBytes: number; metrics?: Metrics };

export async function attempt(workshop: Workshop, edit: Edit): Promise<Attempt> {
  const recipe = renderWith(edit, null);
  await workshop.run(recipe);
  const path = join(workshop.folder, recipe.outputs[0]?.entry ?? "");
  return { outputs: recipe.outputs, warnings: recipe.warnings, path, sizeBytes: (await stat(path)).size };
}
