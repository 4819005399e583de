import { and, eq, ne, or } from "drizzle-orm";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { MAX_CLIPS, MIB } from "../../container/contract/limits.ts";
import { type Shape, shapeOf } from "../../container/contract/media.ts";
import type { KnownInput } from "../../container/contract/operation.ts";
import { checkKnownOperations, inputsOf, type Operation } from "../../container/contract/operations/index.ts";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { isActive, jobExists } from "../db/job-status.ts";
import { files, type Job, jobs, type Version, versions } from "../db/schema.ts";
import {
  fileNotFound,
  getFiles,
  isBlank,
  isCurrentVersion,
  noVideoOfItsOwn,
  type StoredFile,
} from "../files/records.ts";
import type { Services } from "../platform/services.ts";
import { checkReplaces } from "../publishing/accept.ts";
import { checkLanguage } from "../transcripts/providers.ts";
import { needsSource } from "./blank-file.ts";
import { inputFailure, isEncodersFault } from "./inputs.ts";

/** D1 allows 2 MB in a row, and a revision's row also holds its edit. */
const MAX_OPERATIONS_BYTES = MIB;

/**
 * Whether the file's error is worth a retry when a job next needs it: a failed fetch, or a probe that the encoder
 * failed.
 */
export const hasTransientError = ({ version: { error, origin } }: StoredFile) =>
  error !== null && (origin !== null || isEncodersFault(error));

type RequestedJob = Pick<Job, "mode" | "parentId"> & { operations: Operation[] };

function checkInOrder(requested: RequestedJob[], source: Shape | undefined, input: KnownInput): void {
  let media = source;
  for (const { operations, mode } of requested) {
    const result = checkKnownOperations(operations, media, input);
    // This mode replaces the file with an extract, and a contract does not describe its extract, so checking stops
    // here.
    if (mode === "replace_main") return;
    if (mode === "replace") media = result;
  }
}

function checkSize({ operations }: RequestedJob): void {
  if (new Blob([JSON.stringify(operations)]).size > MAX_OPERATIONS_BYTES)
    throw fieldError("VIDEO_007", "operations", "may be at most 1 MiB as JSON, with their defaults filled in.");
  // A chain's claim lists every file that its attempt may read.
  if (inputsOf(operations).length > MAX_CLIPS)
    throw fieldError("VIDEO_007", "operations", `may read at most ${MAX_CLIPS} files in all.`);
}

/** The account's files with these ids, whether each has a job that has not ended, and whether one may replace it. */
async function findWithQueues(db: Database, accountId: string, ids: string[]) {
  if (ids.length === 0) return [];
  const isQueued = and(eq(jobs.fileId, files.id), isActive);
  const hasJobs = jobExists(db, isQueued).mapWith(Boolean);
  const mayChange = jobExists(db, and(isQueued, or(ne(jobs.mode, "new"), eq(files.isTemporary, true)))).mapWith(
    Boolean,
  );
  const found = await db
    .select({ file: files, version: versions, hasJobs, mayChange })
    .from(files)
    .innerJoin(versions, isCurrentVersion)
    .where(isOneOf(files.id, ids));
  return found.filter(({ file }) => file.accountId === accountId);
}

/**
 * Throws if a job is sure to fail. Otherwise returns the statements to commit together with the jobs. `fileId` is null
 * for a new file. `checkSource` is given the version that the first job will read, if no job is ahead to replace it.
 */
export async function admit(
  services: Services,
  accountId: string,
  fileId: string | null,
  requested: RequestedJob[],
  checkSource?: (version: Version) => void,
): Promise<Statement[]> {
  const { db } = services;
  for (const job of requested) checkSize(job);
  const operations = requested.flatMap((job) => job.operations);
  const inputIds = inputsOf(operations);
  const ids = [...(fileId ? [fileId] : []), ...inputIds];
  const [found] = await Promise.all([
    findWithQueues(db, accountId, ids),
    getFiles(
      db,
      accountId,
      requested.flatMap(({ parentId }) => parentId ?? []),
    ),
  ]);
  const byId = new Map(found.map((stored) => [stored.file.id, stored]));
  for (const id of ids) {
    const stored = byId.get(id);
    if (!stored) throw fileNotFound(id);
    const { error } = stored.version;
    const isRead = inputIds.includes(id) || (!stored.mayChange && needsSource(operations));
    if (isBlank(stored.version) && isRead) throw noVideoOfItsOwn(id);
    if (!error || hasTransientError(stored)) continue;
    throw KerfError.from(id === fileId ? error : inputFailure(operations, stored.file, error));
  }

  const own = byId.get(fileId ?? "");
  for (const operation of operations) {
    if (operation.type === "publish" && operation.replaces) await checkReplaces(db, accountId, operation.replaces, own);
    if (operation.type === "transcribe" || (operation.type === "subtitles" && operation.generate))
      await checkLanguage(services, ids, operation.language);
  }

  function knownShape(id: string): Shape | undefined {
    const stored = byId.get(id);
    return stored?.version.info && !stored.mayChange ? shapeOf(stored.version.info) : undefined;
  }
  // Programs count on a job being accepted behind others, and failing in its turn. A timeline is checked even then.
  const isChecked = !own?.hasJobs || operations.some(({ type }) => type === "compose");
  checkInOrder(requested, own && isChecked ? knownShape(own.file.id) : undefined, knownShape);
  if (own && !found.some(({ hasJobs }) => hasJobs)) checkSource?.(own.version);
  const again = found
    .filter((stored) => hasTransientError(stored) && (stored === own || stored.version.origin))
    .map(({ version }) => version.id);
  return again.length > 0 ? [db.update(versions).set({ error: null }).where(isOneOf(versions.id, again))] : [];
}
