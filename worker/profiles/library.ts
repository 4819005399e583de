import { and, eq } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { KIB } from "../../container/contract/limits.ts";
import { didYouMean } from "../../container/contract/names.ts";
import { accountExists } from "../accounts/scope.ts";
import { commitIf, type Database, insertAll, isOneOf } from "../db/database.ts";
import { profiles, workflows } from "../db/schema.ts";
import { InvalidField } from "../schemas/parse.ts";
import { BUILT_IN, checkLibrary, type Library, namesIn } from "./resolve.ts";

export type Kind = keyof Library;
export type StoredLibrary = Library & { updatedAt: Record<Kind, Map<string, Date>> };

const TABLES = { profiles, workflows };
const KINDS = ["profiles", "workflows"] as const;
const MAX_OF_A_KIND = 200;
const MAX_DEFINITION_BYTES = 16 * KIB;
/** These names would clash with routes. */
const RESERVED = ["import", "export"];

export async function loadLibrary(db: Database, accountId: string): Promise<StoredLibrary> {
  const [ownProfiles, ownWorkflows] = await db.batch([
    db.select().from(profiles).where(eq(profiles.accountId, accountId)).orderBy(profiles.name),
    db.select().from(workflows).where(eq(workflows.accountId, accountId)).orderBy(workflows.name),
  ]);
  const byName = <Row extends { name: string }, Value>(rows: Row[], of: (row: Row) => Value) =>
    new Map(rows.map((row) => [row.name, of(row)]));
  return {
    profiles: byName(ownProfiles, (row) => row.definition),
    workflows: byName(ownWorkflows, (row) => row.definition),
    updatedAt: {
      profiles: byName(ownProfiles, (row) => row.updatedAt),
      workflows: byName(ownWorkflows, (row) => row.updatedAt),
    },
  };
}

export const overlaid = (under: Library, over: Library): Library => ({
  profiles: new Map([...under.profiles, ...over.profiles]),
  workflows: new Map([...under.workflows, ...over.workflows]),
});

export function notFound(kind: Kind, name: string, library: Library): KerfError {
  const ending = didYouMean(name, namesIn(library, kind)) || ".";
  return new KerfError(
    "VIDEO_002",
    `There is no ${kind.slice(0, -1)} named ${JSON.stringify(name)}${ending} GET /api/v1/${kind} lists them.`,
  );
}

/** Adds or replaces definitions. Nothing is saved unless all of the account's definitions would still be valid. */
export async function saveDefinitions(db: Database, accountId: string, changes: Library): Promise<void> {
  const next = overlaid(await loadLibrary(db, accountId), changes);
  for (const kind of KINDS) {
    if (next[kind].size > MAX_OF_A_KIND) throw new InvalidField([kind], `an account may have at most ${MAX_OF_A_KIND}`);
    for (const [name, definition] of changes[kind]) {
      if (RESERVED.includes(name)) throw new InvalidField([kind, name], "that name is reserved");
      if (JSON.stringify(definition).length > MAX_DEFINITION_BYTES)
        throw new InvalidField([kind, name], "must be at most 16 KiB as JSON");
    }
  }
  checkLibrary(next);
  const updatedAt = new Date();
  const rowsOf = <Definition>(definitions: Map<string, Definition>) =>
    [...definitions].map(([name, definition]) => ({ accountId, name, definition, updatedAt }));
  await commitIf(db, accountExists(db, accountId), [
    ...KINDS.map((kind) => {
      const table = TABLES[kind];
      return db
        .delete(table)
        .where(and(eq(table.accountId, accountId), isOneOf(table.name, [...changes[kind].keys()])));
    }),
    ...insertAll(db, profiles, rowsOf(changes.profiles)),
    ...insertAll(db, workflows, rowsOf(changes.workflows)),
  ]);
}

/** If the definition overrode a built-in one, the built-in one applies again. */
export async function deleteDefinition(db: Database, accountId: string, kind: Kind, name: string): Promise<void> {
  const library = await loadLibrary(db, accountId);
  if (!library[kind].delete(name)) {
    throw BUILT_IN[kind].has(name)
      ? new KerfError("PROC_002", `${name} is built in, and cannot be deleted.`)
      : notFound(kind, name, library);
  }
  try {
    checkLibrary(library);
  } catch (error) {
    if (!(error instanceof InvalidField)) throw error;
    throw new KerfError("PROC_002", `${name} is still needed. Without it, ${error.message}.`);
  }
  const table = TABLES[kind];
  await db.delete(table).where(and(eq(table.accountId, accountId), eq(table.name, name)));
}
