import { z } from "zod";
import { ERRORS, type ErrorCode } from "../../container/contract/errors.ts";

// The Worker and the encoders log lines of JSON. On a terminal, only jobs and errors are shown, each as one line.

const entrySchema = z.looseObject({ event: z.string() });
type Entry = z.infer<typeof entrySchema>;

const meaningOf = (code: unknown) => (`${code}` in ERRORS ? `${ERRORS[code as ErrorCode].meaning} (${code})` : "");

function describeJob({ job_id, status, operations, duration_seconds, error_code }: Entry): string {
  const job = `Job ${job_id} (${`${operations}`.replaceAll(",", ", ")})`;
  return status === "complete"
    ? `${job} completed in ${Number(duration_seconds).toFixed(1)} s`
    : `${job} failed: ${meaningOf(error_code)}. See: kerf status ${job_id}`;
}

function describe(entry: Entry, isError: boolean): string | null {
  const { event, status } = entry;
  if (event === "job") return describeJob(entry);
  if (event === "delivery" && status === "failed") return `A webhook for ${entry.job_id} could not be delivered`;
  // A viewer who has to wait for a segment is told to try again, which is no error.
  if (event === "request" && Number(status) >= 500 && entry.error_code && entry.error_code !== "PROC_004")
    return `${entry.method} ${entry.route} answered ${status}: ${meaningOf(entry.error_code)}`;
  if (!isError) return null;
  const [cause] = `${entry.error ?? entry.message ?? entry.reason ?? ""}`.trim().split("\n");
  return `Error: ${event.replaceAll("_", " ")}${cause ? `: ${cause.slice(0, 300)}` : ""}`;
}

const clockOf = (time: Date) => time.toTimeString().slice(0, 8);

/** The line to show for a line of the log, or null. `isError` says that it was written to standard error. */
export function readableLine(line: string, isError: boolean, now = new Date()): string | null {
  let entry: Entry;
  try {
    entry = entrySchema.parse(JSON.parse(line));
  } catch {
    return line.trim() === "" ? null : `${clockOf(now)}  ${line}`;
  }
  const text = describe(entry, isError);
  return text && `${clockOf(now)}  ${text.replace(/\p{Cc}/gu, " ")}`;
}

/** Prints a line of the log in full. A line of JSON gets its time as a field, and any other line starts with it. */
export function printWithTime(line: string, isError: boolean): void {
  const time = new Date().toISOString();
  (isError ? console.error : console.log)(
    line.startsWith('{"') ? `{"time":"${time}",${line.slice(1)}` : `${time} ${line}`,
  );
}
