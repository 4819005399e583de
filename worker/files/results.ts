import { desc, sql } from "drizzle-orm";
import { contractOf, type Operation } from "../../container/contract/operations/index.ts";
import { trimWindow } from "../../container/contract/operations/trim.ts";
import { PRESETS } from "../../container/contract/presets.ts";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { type FileRecord, files, type Job, versions } from "../db/schema.ts";
import { formatCodec, formatTime } from "../schemas/format.ts";
import { type StoredFile, selectFiles } from "./records.ts";

// A result is a file that a job made from another. It has that file's name, so a few words say how it was made.

const MAX_MADE_BY_LENGTH = 120;
/** How many of a file's results a list shows beside it. */
const SHOWN_RESULTS = 4;

function settingOf(operation: Operation): string | undefined {
  switch (operation.type) {
    case "trim": {
      const { startSeconds, endSeconds } = trimWindow(operation);
      return `${formatTime(startSeconds)}–${endSeconds === Infinity ? "end" : formatTime(endSeconds)}`;
    }
    case "resize":
    case "crop":
      return operation.width
        ? `${operation.width}${operation.height ? `×${operation.height}` : " wide"}`
        : `${operation.height} high`;
    case "compress":
    case "transcode": {
      const codec =
        operation.type === "compress" && operation.preset ? PRESETS[operation.preset].codec : operation.codec;
      return [codec && formatCodec(codec), operation.resolution].filter(Boolean).join(" ");
    }
    default:
      return undefined;
  }
}

const describe = (operation: Operation) => [operation.type.replaceAll("_", " "), settingOf(operation)].join(" ").trim();

/** How a job made one of its outputs from `source`. */
export function madeByOf(job: Job, source: FileRecord, isTransformed: boolean): string {
  const operations = job.tasks.map(({ operation }) => operation);
  const extracts = operations.filter((operation) => contractOf(operation).role === "extract");
  // If there are several extracts, the output's filename says which one made it.
  const steps = operations.filter((step) => !extracts.includes(step) || (!isTransformed && extracts.length === 1));
  const own = job.step?.name ?? job.profile ?? (steps.map(describe).join(", ") || "extract");
  const all = source.madeBy ? `${source.madeBy}, ${own}` : own;
  return all.length > MAX_MADE_BY_LENGTH ? `…${all.slice(1 - MAX_MADE_BY_LENGTH).toWellFormed()}` : all;
}

type NewResult = Pick<FileRecord, "id" | "parentId" | "filename" | "madeBy">;

/** If the same work was done before, numbers the results of this job: "#2", "#3" and so on. */
export function numberRepeats(db: Database, results: NewResult[]): Statement[] {
  const [first] = results;
  if (!first?.madeBy) return [];
  const numbered = `${first.madeBy} #`;
  const highest = sql`(
    select max(case when earlier.made_by = ${first.madeBy} then 1 else cast(substr(earlier.made_by, length(${numbered}) + 1) as integer) end)
    from ${files} earlier
    where earlier.parent_id = ${first.parentId} and earlier.filename = ${first.filename} and earlier.id != ${first.id}
      and (earlier.made_by = ${first.madeBy} or instr(earlier.made_by, ${numbered}) = 1))`;
  const ids = results.map(({ id }) => id);
  const madeBy = sql`${files.madeBy} || ifnull(' #' || (${highest} + 1), '')`;
  return [db.update(files).set({ madeBy }).where(isOneOf(files.id, ids))];
}

/** A publication's assets are left out. */
async function newestResultsOf(db: Database, sources: StoredFile[]): Promise<Map<string | null, StoredFile[]>> {
  if (sources.length === 0) return new Map();
  const ids = sources.map(({ file }) => file.id);
  const isNewest = sql`${files.seq} in (
    select newest.seq from json_each(${JSON.stringify(ids)}) wanted join ${files} source on source.id = wanted.value
    join ${files} newest on newest.seq in (
      select result.seq from ${files} result
      join ${versions} content on content.file_id = result.id and content.version = result.version
      where result.parent_id = source.id and +result.account_id = source.account_id and content.published_for is null
      order by result.seq desc limit ${SHOWN_RESULTS + 1}))`;
  return Map.groupBy(await selectFiles(db, isNewest).orderBy(desc(files.seq)), ({ file }) => file.parentId);
}

/** Returns a function that gives a source's newest results, each followed by its own. */
export async function findResults(db: Database, sources: StoredFile[]) {
  const direct = await newestResultsOf(db, sources);
  const indirect = await newestResultsOf(db, [...direct.values()].flat());
  return ({ file }: StoredFile) => {
    const own = direct.get(file.id) ?? [];
    const results = own
      .slice(0, SHOWN_RESULTS)
      .flatMap((result) => [result, ...(indirect.get(result.file.id) ?? []).slice(0, SHOWN_RESULTS)]);
    return { results, hasMore: own.length > SHOWN_RESULTS };
  };
}
