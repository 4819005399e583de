import { MAX_OPERATIONS } from "../../container/contract/limits.ts";
import { didYouMean } from "../../container/contract/names.ts";
import { anyOperation, operationTypeOf } from "../../container/contract/operations/index.ts";
import { type FieldPath, InvalidField, parseAt } from "../schemas/parse.ts";
import type { PresentedWorkflow, ProfileDefinition, WorkflowDefinition } from "../schemas/profile.ts";
import { BUILT_IN_PROFILES, BUILT_IN_WORKFLOWS } from "./built-in.ts";
import { ConditionError, parseCondition } from "./condition.ts";
import { type Draft, defaultsOf, type Fields, translate, typeOf } from "./ffmpeg-batch.ts";
import { dependsOnVariable } from "./variables.ts";

/** An account's own definitions. A definition with a built-in name overrides the built-in one. */
export type Library = { profiles: Map<string, ProfileDefinition>; workflows: Map<string, WorkflowDefinition> };

export const BUILT_IN: Library = {
  profiles: new Map(Object.entries(BUILT_IN_PROFILES)),
  workflows: new Map(Object.entries(BUILT_IN_WORKFLOWS)),
};

export const namesIn = (library: Library, kind: keyof Library) =>
  new Set([...library[kind].keys(), ...BUILT_IN[kind].keys()]);

const MAX_ANCESTORS = 20;

/** A null in `fields` removes that field. */
function merged(draft: Draft, fields: Fields): Draft {
  const kept = Object.entries({ ...draft, ...fields }).filter(([, value]) => value !== null);
  return { ...Object.fromEntries(kept), type: draft.type };
}

/** A profile may name a watermark's image by `watermark_path`. This replaces the path with the id of that file. */
export function withImage({ watermark_path, ...draft }: Draft, idOf: (path: string) => string): Draft {
  if (draft.type === "watermark" && typeof watermark_path === "string")
    return { ...draft, image_file_id: idOf(watermark_path) };
  return watermark_path === undefined ? draft : { ...draft, watermark_path };
}

type Change = { place: FieldPath; typePlace: FieldPath; type: string; fields: Fields; defaults: Fields };

function changesOf(
  { operations, operation, parameters }: ProfileDefinition,
  inherited: Draft[],
  place: FieldPath,
): Change[] {
  if (operations) {
    return operations.map(({ type, ...fields }, index) => {
      const at = [...place, "operations", index];
      return { place: at, typePlace: [...at, "type"], type: `${operationTypeOf(type)}`, fields, defaults: {} };
    });
  }
  const type = operation === undefined ? (inherited.at(-1)?.type ?? "") : typeOf(operation);
  const fields = translate(type, parameters ?? {});
  const defaults = defaultsOf(operation ?? "", fields);
  return [{ place: [...place, "parameters"], typePlace: [...place, "operation"], type, fields, defaults }];
}

function check(draft: Draft, { place, typePlace }: Change): void {
  try {
    parseAt(
      anyOperation,
      withImage(draft, () => "id"),
      place,
    );
  } catch (error) {
    if (!(error instanceof InvalidField)) throw error;
    if (error.place.length === place.length + 1 && error.place.at(-1) === "type")
      throw new InvalidField(typePlace, `${JSON.stringify(draft.type.slice(0, 64))} is unknown: ${error.reason}`);
    // A value with a variable is checked when a job fills it in.
    const [first, ...more] = error.problems.filter(
      (problem) =>
        problem.reason.startsWith("unknown field") || !dependsOnVariable(draft, problem.place.slice(place.length)),
    );
    if (first) throw new InvalidField(first.place, first.reason, more);
  }
}

/** The operations of a named profile. `descendants` are the profiles whose `extends` led here, the nearest last. */
export function resolveNamed(library: Library, name: string, place: FieldPath, descendants: string[] = []): Draft[] {
  // A profile that overrides a built-in one may also extend it.
  const builtIn = BUILT_IN.profiles.get(name);
  const definition = (descendants.at(-1) === name && builtIn) || (library.profiles.get(name) ?? builtIn);
  if (!definition)
    throw new InvalidField(
      place,
      `there is no profile named ${JSON.stringify(name)}${didYouMean(name, namesIn(library, "profiles"))}`,
    );
  if (descendants.includes(name) && definition !== builtIn)
    throw new InvalidField(
      place,
      `the profiles extend each other in a cycle: ${[...descendants.slice(descendants.indexOf(name)), name].join(" → ")}`,
    );
  if (descendants.length > MAX_ANCESTORS)
    throw new InvalidField(place, `a profile may have at most ${MAX_ANCESTORS} ancestors`);
  return resolveProfile(library, definition, ["profiles", name], [...descendants, name]);
}

/** A definition's operations, including inherited ones. Throws an InvalidField that locates the first error. */
export function resolveProfile(
  library: Library,
  definition: ProfileDefinition,
  place: FieldPath,
  descendants: string[] = [],
): Draft[] {
  const inherited = definition.extends
    ? resolveNamed(library, definition.extends, [...place, "extends"], descendants)
    : [];
  const drafts = [...inherited];
  for (const change of changesOf(definition, inherited, place)) {
    const index = inherited.findLastIndex(({ type }) => type === change.type);
    const draft = merged(drafts[index] ?? { type: change.type, ...change.defaults }, change.fields);
    check(draft, change);
    drafts[index === -1 ? drafts.length : index] = draft;
  }
  if (drafts.length > MAX_OPERATIONS)
    throw new InvalidField(place, `with what it inherits, it has more than ${MAX_OPERATIONS} operations`);
  return drafts;
}

export type WorkflowJob = PresentedWorkflow["jobs"][number];

function checkCondition(text: string, place: FieldPath): void {
  try {
    parseCondition(text);
  } catch (error) {
    throw error instanceof ConditionError ? new InvalidField(place, error.message) : error;
  }
}

/** Returns a workflow's jobs in the order written, except that each comes after the jobs that it waits for. */
export function resolveWorkflow(library: Library, { jobs }: WorkflowDefinition, place: FieldPath): WorkflowJob[] {
  const names = jobs.map(({ name, profile }) => name ?? profile ?? "");
  const resolved = new Map<string, WorkflowJob>();

  function resolve(name: string, from: FieldPath, waiting: string[]): WorkflowJob {
    const index = names.indexOf(name);
    const [job, at, known] = [jobs[index], [...place, "jobs", index], resolved.get(name)];
    if (known) return known;
    if (!job) throw new InvalidField(from, `the workflow has no job named ${JSON.stringify(name)}`);
    if (waiting.includes(name))
      throw new InvalidField(
        from,
        `the jobs wait for each other in a cycle: ${[...waiting.slice(waiting.indexOf(name)), name].join(" → ")}`,
      );
    if (job.if !== undefined) checkCondition(job.if, [...at, "if"]);
    if (job.profile) resolveNamed(library, job.profile, [...at, "profile"]);
    const operations = resolveProfile(library, { extends: job.profile, operations: job.operations }, at);
    const awaited = [job.after ?? []].flat().map((other) => resolve(other, [...at, "after"], [...waiting, name]));
    const after = [...new Set(awaited.flatMap((other) => [...other.after, other.name]))];
    const whole = { name, profile: job.profile ?? null, operations, if: job.if ?? null, after };
    resolved.set(name, whole);
    return whole;
  }

  for (const [index, name] of names.entries()) {
    if (names.indexOf(name) < index)
      throw new InvalidField(
        [...place, "jobs", index],
        `two jobs are named ${JSON.stringify(name)}; give one a name of its own`,
      );
    resolve(name, place, []);
  }
  return [...resolved.values()];
}

export function checkLibrary(library: Library): void {
  for (const name of library.profiles.keys()) resolveNamed(library, name, ["profiles", name]);
  for (const [name, workflow] of library.workflows) resolveWorkflow(library, workflow, ["workflows", name]);
}
