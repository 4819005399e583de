import { appendFileSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";

const NAME = ".kerf-journal.jsonl";

// Later releases read this file, so a field added later must be optional.
const entrySchema = z.object({
  /** This path and the paths of the outputs are relative to the output folder. */
  source: z.string(),
  sizeBytes: z.number(),
  modifiedMs: z.number(),
  /** The fingerprint of the profile or operations. If it has changed, the file is processed again. */
  task: z.string(),
  /** The upload or jobs that were started on the server at `url`, which a later run can resume. */
  begun: z
    .object({ url: z.string(), uploadId: z.string().optional(), jobIds: z.array(z.string()).optional() })
    .optional(),
  /** `sizeBytes` is null for an output that is a folder. */
  outputs: z.array(z.object({ path: z.string(), sizeBytes: z.number().nullable() })).optional(),
  /** Some of the source's jobs failed, so these are not all of its outputs. */
  isPartial: z.boolean().optional(),
});
export type Entry = z.infer<typeof entrySchema>;
export type EntryKey = Pick<Entry, "source" | "sizeBytes" | "modifiedMs" | "task">;
export type Journal = Awaited<ReturnType<typeof openJournal>>;

function parseLine(line: string): Entry[] {
  try {
    return [entrySchema.parse(JSON.parse(line))];
  } catch {
    // The line is empty, or was truncated by a crash.
    return [];
  }
}

/**
 * Opens the journal in which `process-folder` records what it has started and finished for an output folder. The file
 * is append-only, so a crash loses at most one line.
 */
export async function openJournal(folder: string) {
  const path = join(folder, NAME);
  const entries = (await readFile(path, "utf8").catch(() => "")).split("\n").flatMap(parseLine);
  const bySource = Map.groupBy(entries, ({ source }) => source);
  const latestEntry = ({ source, sizeBytes, modifiedMs, task }: EntryKey) =>
    bySource
      .get(source)
      ?.findLast((entry) => entry.sizeBytes === sizeBytes && entry.modifiedMs === modifiedMs && entry.task === task);
  const latest = new Map(
    entries.flatMap((entry) => (entry.outputs ?? []).map((output) => [output.path, { entry, output }] as const)),
  );
  /** The outputs of earlier runs that still exist with their recorded size, each with its entry. */
  const written = new Map<string, Entry>();
  for (const [name, { entry, output }] of latest) {
    const found = await stat(join(folder, name)).catch(() => null);
    if (found && (output.sizeBytes ?? found.size) === found.size) written.set(name, entry);
  }

  return {
    written,
    startedWorkOf: (key: EntryKey) => latestEntry(key)?.begun,
    /** Returns true if the source and the task are unchanged, and all of the outputs are still in place. */
    isDone(key: EntryKey): boolean {
      const entry = latestEntry(key);
      return (
        entry?.outputs !== undefined &&
        !entry.isPartial &&
        entry.outputs.every((output) => written.get(output.path) === entry)
      );
    },
    /** The line break is written first, so that a truncated line cannot corrupt the next entry. */
    add: (entry: Entry) => appendFileSync(path, `\n${JSON.stringify(entry)}`),
  };
}
