import { fieldError } from "../../container/contract/errors.ts";
import { anyOperation, type Operation } from "../../container/contract/operations/index.ts";
import type { Database } from "../db/database.ts";
import { findFilesNamed } from "../files/records.ts";
import { InvalidField, parseAt } from "../schemas/parse.ts";
import type { ProfileDefinition } from "../schemas/profile.ts";
import type { Draft } from "./ffmpeg-batch.ts";
import { loadLibrary, notFound } from "./library.ts";
import { BUILT_IN, resolveNamed, resolveProfile, resolveWorkflow, type WorkflowJob, withImage } from "./resolve.ts";
import { checkVariables, filled, type Variables } from "./variables.ts";

// A job gets its own copy of a profile's operations, so changing the profile later does not affect the job.

const baseName = (path: string) => path.replace(/^.*[/\\]/, "");

async function toOperations(
  db: Database,
  accountId: string,
  template: Draft[],
  variables?: Variables,
): Promise<Operation[]> {
  const drafts = variables ? template.map((draft): Draft => Object(filled(draft, variables))) : template;
  const paths = drafts.flatMap(({ watermark_path }) => (typeof watermark_path === "string" ? [watermark_path] : []));
  const found = await findFilesNamed(db, accountId, paths.map(baseName));
  function idOf(path: string): string {
    const image = found.find(({ file }) => file.filename === baseName(path));
    if (image) return image.file.id;
    throw fieldError(
      "VIDEO_002",
      "watermark_path",
      `there is no file named ${JSON.stringify(baseName(path))}. Upload it first.`,
    );
  }
  try {
    return drafts.map((draft, index) => parseAt(anyOperation, withImage(draft, idOf), ["operations", index]));
  } catch (error) {
    // Without `variables`, `{{name}}` is plain text, as it was before there were any. That is no use as a number.
    if (!variables && error instanceof InvalidField) checkVariables(template, {});
    throw error;
  }
}

/** `profile` is a name, or a definition given with the request. */
export async function operationsOfProfile(
  db: Database,
  accountId: string,
  profile: string | ProfileDefinition,
  variables?: Variables,
) {
  const library = await loadLibrary(db, accountId);
  const isNamed = typeof profile === "string";
  if (isNamed && !library.profiles.has(profile) && !BUILT_IN.profiles.has(profile))
    throw notFound("profiles", profile, library);
  const drafts = isNamed ? resolveNamed(library, profile, ["profile"]) : resolveProfile(library, profile, ["profile"]);
  if (variables) checkVariables(drafts, variables);
  return toOperations(db, accountId, drafts, variables);
}

export const nameOfProfile = (profile: string | ProfileDefinition | undefined) =>
  (typeof profile === "string" ? profile : profile?.extends) ?? null;

export type PlannedJob = Omit<WorkflowJob, "operations"> & { operations: Operation[] };

export async function jobsOfWorkflow(
  db: Database,
  accountId: string,
  name: string,
  variables?: Variables,
): Promise<PlannedJob[]> {
  const library = await loadLibrary(db, accountId);
  const definition = library.workflows.get(name) ?? BUILT_IN.workflows.get(name);
  if (!definition) throw notFound("workflows", name, library);
  const jobs = resolveWorkflow(library, definition, ["workflows", name]);
  if (variables)
    checkVariables(
      jobs.map(({ operations }) => operations),
      variables,
    );
  return Promise.all(
    jobs.map(async (job) => ({
      ...job,
      operations: await toOperations(db, accountId, job.operations, variables),
    })),
  );
}
