import { createHash } from "node:crypto";
import { InvalidArgumentError } from "commander";
import { AUDIO_FORMATS } from "../../container/contract/operations/extract-audio.ts";
import { anyOperation, CONTRACTS } from "../../container/contract/operations/index.ts";
import { translate, typeOf } from "../../worker/profiles/ffmpeg-batch.ts";
import { checkVariables, type Variables } from "../../worker/profiles/variables.ts";
import { parseAt } from "../../worker/schemas/parse.ts";
import type { Client } from "../client/index.ts";
import type { Operation, ProfileDefinition } from "../client/types.ts";
import { UsageError } from "../project/usage-error.ts";

export type ProcessingOptions = {
  profile?: string;
  workflow?: string;
  operations?: string;
  definition?: ProfileDefinition;
  var?: Variables;
};
type Template = ({ workflow: string } | { profile: string | ProfileDefinition }) & { variables?: Variables };
export type Processing = Template | { operations: Operation[] };

/** The work to do on each file. `fingerprint` changes when the work does, even if a profile keeps its name. */
export type ResolvedProcessing = { work: Processing; types: string[]; fingerprint: string };

function parseJson(text: string, flag: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UsageError(`${flag} is not valid JSON: ${error instanceof Error ? error.message : error}`);
  }
}

export function parametersOf(text: string): Record<string, unknown> {
  const value = parseJson(text, "--params");
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return { ...value };
  throw new InvalidArgumentError("Expected a JSON object.");
}

/** A list or an object is written as JSON. Any other value is text, which the server reads as its field requires. */
export function variableOf(text: string): unknown {
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

export const operationsOf = (json: string): Operation[] =>
  [parseJson(json, "--operations")]
    .flat()
    .map((operation, index) => parseAt(anyOperation, operation, ["operations", index]));

/** Validates the options as far as possible without a server, before a server is started or anything is uploaded. */
export function processingOf(options: ProcessingOptions): Processing {
  const { profile, workflow, operations, definition, var: variables } = options;
  if (definition) return { profile: definition };
  if ([profile, workflow, operations].filter((option) => option !== undefined).length !== 1)
    throw new UsageError("Give one of --profile, --workflow and --operations. `kerf profiles` lists the profiles.");
  if (workflow !== undefined) return { workflow, variables };
  if (profile !== undefined) return { profile, variables };
  if (variables) throw new UsageError("--var fills in a profile or a workflow, so it cannot go with --operations.");
  return { operations: operationsOf(operations ?? "") };
}

/** Asks the server for a named profile or workflow, so that a wrong name is refused before anything is uploaded. */
export async function resolveProcessing(kerf: Client, work: Processing): Promise<ResolvedProcessing> {
  const variables = "variables" in work ? work.variables : undefined;
  function task(types: string[], definition: unknown): ResolvedProcessing {
    if (variables) checkVariables(definition, variables);
    const text = JSON.stringify(variables ? [definition, variables] : definition);
    return { work, types, fingerprint: createHash("sha256").update(text).digest("hex").slice(0, 16) };
  }
  if ("workflow" in work) return task([], (await kerf.workflows.get(work.workflow)).jobs);
  if ("profile" in work && typeof work.profile !== "string") return task([typeOf(work.profile.operation ?? "")], work);
  const { operations } = "profile" in work ? await kerf.profiles.get(`${work.profile}`) : work;
  return task(
    operations.map(({ type }) => typeOf(type)),
    operations,
  );
}

/** Sets the format of the task's main output from a file extension, if the operation has a `format` parameter. */
export function withOutputFormat(task: ResolvedProcessing, extension: string, sourceName: string): ResolvedProcessing {
  const { work, types } = task;
  const contracts = new Map(Object.entries(CONTRACTS));
  const last = contracts.get(types.at(-1) ?? "");
  const type = types.findLast((name) => contracts.get(name)?.role === "transform") ?? types[0] ?? "";
  if (
    !extension ||
    last?.replacesVideo ||
    !("format" in (contracts.get(type)?.schema.shape ?? {})) ||
    "workflow" in work
  )
    return task;

  const format = extension.toLowerCase().replace(/^m4v$/, "mp4");
  // A transform's `format` names only containers. Without one, an audio file keeps its own format.
  const isOwnAudio = AUDIO_FORMATS.some((name) => name === format) && sourceName.toLowerCase().endsWith(`.${format}`);
  if (isOwnAudio && contracts.get(type)?.role === "transform") return task;
  if ("operations" in work) {
    const index = contracts.get(type)?.role === "transform" ? types.lastIndexOf(type) : 0;
    const operations = work.operations.map((operation, at) =>
      at === index ? Object.assign({}, operation, { format }) : operation,
    );
    return { ...task, work: { operations } };
  }
  const { profile } = work;
  if (typeof profile === "string")
    return { ...task, work: { ...work, profile: { extends: profile, operations: [{ type, format }] } } };
  const parameters = { format, ...translate(type, profile.parameters ?? {}) };
  return { ...task, work: { profile: { ...profile, parameters } } };
}
