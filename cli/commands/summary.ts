import { sumOf } from "../../container/contract/numbers.ts";
import { formatBytes, formatClock } from "../../worker/schemas/format.ts";
import type { Job } from "../client/types.ts";

/** The outcome for one file of a folder, as --json prints it. */
export type Outcome = {
  source: string;
  status: "done" | "skipped" | "failed";
  paths: string[];
  error: string | null;
  warnings: Job["warnings"];
  input_bytes: number;
  output_bytes: number;
};

export function summaryOf(files: Outcome[], total: number, ignored: number, seconds: number) {
  const having = (status: Outcome["status"]) => files.filter((file) => file.status === status);
  const [done, skipped, failed] = [having("done"), having("skipped"), having("failed")];
  const [input_bytes, output_bytes] = [
    sumOf(done, (file) => file.input_bytes),
    sumOf(done, (file) => file.output_bytes),
  ];
  const counts = {
    done: done.length,
    skipped: skipped.length,
    failed: failed.length,
    unfinished: total - files.length,
    ignored,
  };
  const text = [
    "",
    `${counts.done} done, ${counts.skipped} already done, ${counts.failed} failed, in ${formatClock(seconds)}.`,
    ...(done.length > 0 ? [`${formatBytes(input_bytes)} became ${formatBytes(output_bytes)}.`] : []),
    ...(ignored > 0
      ? [`${ignored} other ${ignored === 1 ? "file was" : "files were"} ignored; see --extensions.`]
      : []),
    ...(counts.unfinished > 0 ? [`${counts.unfinished} unfinished. Run the same command to go on.`] : []),
    ...failed.map(({ source, error }) => `Failed: ${source}: ${error}`),
  ];
  return { value: { ...counts, input_bytes, output_bytes, seconds, files }, text: text.join("\n") };
}
