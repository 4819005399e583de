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
  /** Each path that a run has written, with the last entry that wrote it. */
  const written = new Map(
    entries.flatMap((entry) => (entry.outputs ?? []).map((output) => [output.path, entry] as const)),
  );

  return {
    written,
    begunOf: (subject: Subject) => about(subject)?.begun,
    /** The source is unchanged, the task is the same, and the outputs are there as they were written. */
    async isDone(subject: Subject): Promise<boolean> {
      const entry = about(subject);
      if (!entry?.outputs || entry.isPartial) return false;
      const checks = entry.outputs.map(async (output) => {
        const found = await stat(join(folder, output.path)).catch(() => null);
        return found !== null && written.get(output.path) === entry && (output.sizeBytes ?? found.size) === found.size;
      });
      return (await Promise.all(checks)).every(Boolean);
    },
    /** The line break comes first, so that a line cut short spoils no other. */
    add: (entry: Entry) => appendFileSync(path, `\n${JSON.stringify(entry)}`),
  };
}
