import { and, eq } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { type Shape, shapeOf } from "../../container/contract/media.ts";
import { checkChain, inputsOf, type Operation } from "../../container/contract/operations/index.ts";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { isActive } from "../db/job-status.ts";
import { type Job, jobs, versions } from "../db/schema.ts";
import { fileNotFound, findFiles, getFiles, type StoredFile } from "../files/records.ts";

/** A fetch that failed, or a probe that did through no fault of the file, is tried again when the file is next wanted. */
export const isPassingFault = ({ version: { error, origin } }: StoredFile) =>
  error !== null && (origin !== null || error.error_code.startsWith("PROC"));

type Asked = Pick<Job, "mode" | "parentId"> & { operations: Operation[] };

function checkInTurn(asked: Asked[], source: Shape, input: (fileId: string) => Shape): void {
  let media = source;
  for (const { operations, mode } of asked) {
    const result = checkChain(operations, media, input);
    // What an extract is like, its contract does not say.
    if (mode === "replace_main") return;
    if (mode === "replace") media = result;
  }
}

/** Refuses jobs that are sure to fail, and gives the statements that must go with queueing them. `fileId` is null for a new file. */
export async function admit(
  db: Database,
  accountId: string,
  fileId: string | null,
  asked: Asked[],
): Promise<Statement[]> {
  const ids = [...(fileId ? [fileId] : []), ...inputsOf(asked.flatMap(({ operations }) => operations))];
  const [found, [ahead]] = await Promise.all([
    findFiles(db, accountId, ids),
    db
      .select({ id: jobs.id })
      .from(jobs)
      .where(and(isOneOf(jobs.fileId, ids), isActive))
      .limit(1),
    getFiles(
      db,
      accountId,
      asked.flatMap(({ parentId }) => parentId ?? []),
    ),
  ]);
  for (const id of ids) {
    const stored = found.find(({ file }) => file.id === id);
    if (!stored) throw fileNotFound(id);
    const { error, origin } = stored.version;
    if (origin && id !== fileId) throw new KerfError("PROC_002", `File ${id} has not been fetched yet.`);
    if (!error || isPassingFault(stored)) continue;
    throw new KerfError(error.error_code, id === fileId ? error.message : `File ${id}: ${error.message}`);
  }

  // A job ahead may change the media, so only a known file with an empty queue can be judged now.
  const shapes = new Map(
    found.flatMap(({ file, version }) => (version.info ? [[file.id, shapeOf(version.info)] as const] : [])),
  );
  const shape = shapes.get(fileId ?? "");
  if (shape && shapes.size === found.length && !ahead) checkInTurn(asked, shape, (id) => shapes.get(id) ?? shape);
  const again = found.find((stored) => stored.file.id === fileId && isPassingFault(stored));
  return again ? [db.update(versions).set({ error: null }).where(eq(versions.id, again.version.id))] : [];
}
