import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { isForm } from "../files/form.ts";
import {
  deleteDefinition,
  type Kind,
  loadLibrary,
  notFound,
  overlaid,
  type StoredLibrary,
  saveDefinitions,
} from "../profiles/library.ts";
import { BUILT_IN, type Library, resolveNamed, resolveWorkflow } from "../profiles/resolve.ts";
import { readLibraryFile, writeLibraryFile } from "../profiles/yaml-file.ts";
import { parseAt } from "../schemas/parse.ts";
import {
  definitionName,
  importedSchema,
  type PresentedProfile,
  type PresentedWorkflow,
  profileDefinitionSchema,
  profileSchema,
  workflowDefinitionSchema,
  workflowSchema,
} from "../schemas/profile.ts";
import { pageOf, pageQuery } from "./pagination.ts";
import { readBytes } from "./read-body.ts";
import { type AccountCall, route } from "./route.ts";
import { binary, deleted, deletedSchema } from "./schemas.ts";

const tag = "Profiles";
const EMPTY_LIBRARY: Library = { profiles: new Map(), workflows: new Map() };

const libraryOf = ({ services, accountId }: AccountCall) => loadLibrary(services.db, accountId);
const nameOf = ({ param }: AccountCall) => parseAt(definitionName, param("name"), ["name"]);

function presentCommonFields<Definition extends { description?: string | null }>(
  library: StoredLibrary,
  kind: Kind,
  name: string,
  definition: Definition | undefined,
) {
  if (!definition) throw notFound(kind, name, library);
  const updated_at = library.updatedAt[kind].get(name)?.toISOString() ?? null;
  return { name, description: definition.description ?? null, built_in: updated_at === null, updated_at, definition };
}

function presentProfile(library: StoredLibrary, name: string): PresentedProfile {
  const profile = presentCommonFields(
    library,
    "profiles",
    name,
    library.profiles.get(name) ?? BUILT_IN.profiles.get(name),
  );
  return { ...profile, operations: resolveNamed(library, name, ["name"]) };
}

function presentWorkflow(library: StoredLibrary, name: string): PresentedWorkflow {
  const workflow = presentCommonFields(
    library,
    "workflows",
    name,
    library.workflows.get(name) ?? BUILT_IN.workflows.get(name),
  );
  return { ...workflow, jobs: resolveWorkflow(library, workflow.definition, ["workflows", name]) };
}

function routesFor<Definition, Presented>(
  kind: Kind,
  body: z.ZodType<Definition>,
  response: z.ZodType<Presented>,
  present: (library: StoredLibrary, name: string) => Presented,
) {
  const [singular, path] = [kind.slice(0, -1), `/api/v1/${kind}/{name}`];
  const query = z.strictObject({ ...pageQuery, limit: pageQuery.limit.unwrap().default(1000) });
  return [
    route(
      {
        method: "get",
        path: `/api/v1/${kind}`,
        tag,
        summary: `List ${kind}`,
        description: `Lists the built-in ${kind} and the account's own.`,
        query,
        response: pageOf(response),
      },
      async (call) => {
        const library = await libraryOf(call);
        const names = [...overlaid(BUILT_IN, library)[kind].keys()];
        const from = Math.max(0, call.query.cursor ?? 0);
        const to = from + call.query.limit;
        return {
          data: names.slice(from, to).map((name) => present(library, name)),
          next_cursor: to < names.length ? `${to}` : null,
        };
      },
    ),
    route({ method: "get", path, tag, summary: `Get a ${singular}`, response }, async (call) =>
      present(await libraryOf(call), nameOf(call)),
    ),
    route({ method: "put", path, tag, summary: `Create or replace a ${singular}`, body, response }, async (call) => {
      await saveDefinitions(call.services.db, call.accountId, {
        ...EMPTY_LIBRARY,
        [kind]: new Map([[nameOf(call), call.body]]),
      });
      return present(await libraryOf(call), nameOf(call));
    }),
    route({ method: "delete", path, tag, summary: `Delete a ${singular}`, response: deletedSchema }, async (call) => {
      await deleteDefinition(call.services.db, call.accountId, kind, nameOf(call));
      return deleted(nameOf(call));
    }),
  ];
}

/** Returns the `file` field of a multipart form, or else the whole request body. */
async function readYamlFile(request: Request): Promise<Uint8Array> {
  const bytes = await readBytes(request);
  if (!isForm(request)) return bytes;
  const form = await new Response(bytes, { headers: request.headers }).formData().catch(() => null);
  const file = form?.get("file");
  if (!file) throw new KerfError("VIDEO_001", "The form has no field named file.");
  return new Uint8Array(await new Blob([file]).arrayBuffer());
}

export const profileRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/profiles/import",
      tag,
      summary: "Import profiles and workflows",
      description:
        "Adds or replaces every profile and workflow in a profiles.yaml file. If any of them is invalid, nothing " +
        "is saved.",
      streamed: { "application/yaml": binary, "multipart/form-data": z.object({ file: binary }) },
      response: importedSchema,
    },
    async ({ c, services, accountId }) => {
      const save = (library: Library) => saveDefinitions(services.db, accountId, library);
      const { profiles, workflows } = await readLibraryFile(await readYamlFile(c.req.raw), save);
      return { profiles: [...profiles.keys()], workflows: [...workflows.keys()] };
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/profiles/export",
      tag,
      summary: "Export profiles and workflows",
      description: "Returns the account's profiles and workflows as a profiles.yaml file.",
      query: z.strictObject({
        built_in: z.stringbool().default(false).describe("Include the built-in profiles and workflows"),
      }),
      response: "application/yaml",
    },
    async (call) =>
      new Response(writeLibraryFile(overlaid(call.query.built_in ? BUILT_IN : EMPTY_LIBRARY, await libraryOf(call))), {
        headers: {
          "content-type": "application/yaml; charset=utf-8",
          "content-disposition": 'attachment; filename="profiles.yaml"',
        },
      }),
  ),

  ...routesFor("profiles", profileDefinitionSchema, profileSchema, presentProfile),
  ...routesFor("workflows", workflowDefinitionSchema, workflowSchema, presentWorkflow),
];
