import { appendFileSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";

const NAME = ".kerf-journal.jsonl";

// Later releases read this file, so a field added later must be optional.
const entrySchema = z.object({
  /** Paths are from the output folder. */
  source: z.string(),
  sizeBytes: z.number(),
  modifiedMs: z.number(),
  task: z.string(),
  begun: z
    .object({ url: z.string(), uploadId: z.string().optional(), jobIds: z.array(z.string()).optional() })
    .optional(),
  /** A folder has no size. */
  outputs: z.array(z.object({ path: z.string(), sizeBytes: z.number().nullable() })).optional(),
  /** Some of the source's jobs failed, so these are not all of its outputs. */
  isPartial: z.boolean().optional(),
});
export type Entry = z.infer<typeof entrySchema>;
export type Subject = Pick<Entry, "source" | "sizeBytes" | "modifiedMs" | "task">;
export type Journal = Awaited<ReturnType<typeof openJournal>>;

function parseLine(line: string): Entry[] {
  try {
    return [entrySchema.parse(JSON.parse(line))];
  } catch {
    // Empty, or cut short by a crash.
    return [];
  }
}

/** What runs into an output folder have begun and finished. It is only added to, so a crash loses at most a line. */
export async function openJournal(folder: string) {
  const path = join(folder, NAME);
  const entries = (await readFile(path, "utf8").catch(() => "")).split("\n").flatMap(parseLine);
  const bySource = Map.groupBy(entries, ({ source }) => source);
  const about = ({ source, sizeBytes, modifiedMs, task }: Subject) =>
    bySource
      .get(source)
      ?.findLast((entry) => entry.sizeBytes === sizeBytes && entry.modifiedMs === modifiedMs && entry.task === task);
  const latest = new Map(
    entries.flatMap((entry) => (entry.outputs ?? []).map((output) => [output.path, { entry, output }] as const)),
  );
  /** The files that a run has written and that are still as it wrote them, each with its entry. */
  const written = new Map<string, Entry>();
  for (const [name, { entry, output }] of latest) {
    const found = await stat(join(folder, name)).catch(() => null);
    if (found && (output.sizeBytes ?? found.size) === found.size) written.set(name, entry);
  }

  return {
    written,
    begunOf: (subject: Subject) => about(subject)?.begun,
    /** The source is unchanged, the task is the same, and the outputs are there as they were written. */
    isDone(subject: Subject): boolean {
      const entry = about(subject);
      return (
        entry?.outputs !== undefined &&
        !entry.isPartial &&
        entry.outputs.every((output) => written.get(output.path) === entry)
      );
    },
    /** The line break comes first, so that a line cut short spoils no other. */
    add: (entry: Entry) => appendFileSync(path, `\n${JSON.stringify(entry)}`),
  };
}
