import { readdir, stat } from "node:fs/promises";
import { basename, dirname, extname, join, resolve, sep } from "node:path";
import { formatBytes } from "../../worker/schemas/format.ts";
import type { Job } from "../client/types.ts";
import { UsageError } from "../project/usage-error.ts";
import { createNamer, namedOutputs, withoutExtension } from "./naming.ts";
import { type ProcessingOptions, processingOf, resolveProcessing, withOutputFormat } from "./processing.ts";
import { FILE_ID, failureOf, submit, uploadFile, waitFor } from "./run-file.ts";
import { fetchResults, isFolder, type Result } from "./save.ts";
import { type GlobalOptions, inSession, type Session } from "./session.ts";
import type { ProgressBar } from "./terminal.ts";

/** Where results are saved. With `file`, the main result goes to that path and the others go next to it. */
export type Destination = { folder: string } | { file: string };

const statOf = (path: string) => stat(path, { bigint: true }).catch(() => null);

async function isSameFile(a: string, b: string): Promise<boolean> {
  const [left, right] = await Promise.all([statOf(a), statOf(b)]);
  return left !== null && left.dev === right?.dev && left.ino === right.ino;
}

export async function destinationOf(output = "."): Promise<Destination> {
  const isFolderPath =
    output.endsWith("/") || output.endsWith(sep) || extname(output) === "" || (await statOf(output))?.isDirectory();
  return isFolderPath ? { folder: output } : { file: output };
}

/** Only the file named by --output may be overwritten. Any other file in the folder could be a source. */
export async function namerFor(to: Destination) {
  const folder = "file" in to ? dirname(to.file) : to.folder;
  const present = (await readdir(folder).catch(() => [])).map((name) => join(folder, name));
  return createNamer("file" in to ? [...present, join(to.file)] : present);
}

/** Downloads the outputs of jobs. Results that go into a folder are named after `source`. */
export async function saveAll(
  session: Session,
  jobs: Job[],
  to: Destination,
  source: string,
  progress: ProgressBar,
  nameFor: ReturnType<typeof createNamer>,
): Promise<Result[]> {
  const base = "file" in to ? withoutExtension(join(to.file)) : join(to.folder, withoutExtension(basename(source)));
  const results = namedOutputs(jobs, source).map(({ outputs, ending, isMain }) => ({
    outputs,
    path: isMain && "file" in to && !isFolder(outputs[0]) ? to.file : nameFor(base, ending, extname(source)),
  }));
  const moveIntoPlace = await fetchResults(session, results, (fraction) => progress.set("downloading", fraction));
  await moveIntoPlace();
  return results;
}

export const describeResults = (results: Result[]) =>
  results.map(({ path, outputs }) => `${path}  ${formatBytes(outputs[0].file_size)}`).join("\n");

/** Prints the jobs' warnings and failures, and sets the exit code to 1 if a job failed. */
export function reportProblems({ terminal }: Session, jobs: Job[]): void {
  for (const message of new Set(jobs.flatMap(({ warnings }) => warnings.map((warning) => warning.message))))
    terminal.note(`Note: ${message}`);
  for (const failure of jobs.flatMap((job) => failureOf(job) ?? [])) {
    terminal.note(`Failed: ${failure}`);
    process.exitCode = 1;
  }
}

type Options = GlobalOptions & ProcessingOptions & { output?: string; wait?: boolean };

/**
 * `given` is a path, or the id of a file on the server. A timeline may need neither. With no `output` the results stay
 * on the server.
 */
export async function processFile(given: string | undefined, options: Options): Promise<void> {
  const work = processingOf(options);
  const [hasSource, source = ""] = [given !== undefined, given];
  if (!hasSource && "operations" in work && work.operations[0]?.type !== "compose")
    throw new UsageError("Name the file to process. Only a job that starts with compose needs none.");
  const found = await statOf(source);
  if (found?.isDirectory()) throw new UsageError(`${source} is a folder. Use process-folder for that.`);
  if (hasSource && !found && !FILE_ID.test(source)) throw new UsageError(`There is no file at ${source}.`);
  const to = options.output === undefined || options.wait === false ? null : await destinationOf(options.output);
  if (to && "file" in to && (await isSameFile(to.file, source)))
    throw new UsageError(`${to.file} is the source, which is never overwritten. Choose another --output.`);

  await inSession(options, Boolean((found || !hasSource) && to), async (session) => {
    const { kerf, terminal } = session;
    const resolved = await resolveProcessing(kerf, work);
    const progress = terminal.progressBar(basename(source) || "timeline");
    const file = found ? await uploadFile(session, source, progress) : hasSource ? await kerf.files.get(source) : null;
    const task = withOutputFormat(resolved, to && "file" in to ? extname(to.file).slice(1) : "", file?.filename ?? "");
    const queued = await submit(session, file?.id, task.work);
    const file_id = file?.id ?? queued[0]?.file_id;
    if (options.wait === false)
      return terminal.result({ file_id, jobs: queued }, queued.map(({ id }) => id).join("\n"));

    const jobs = await waitFor(session, queued, progress).catch((error: unknown) => {
      if (!session.isTemporary)
        terminal.note(`Still on the server: ${queued.map(({ id }) => `kerf watch ${id}`).join(", ")}`);
      throw error;
    });
    const complete = jobs.filter(({ status }) => status === "complete");
    const name = file?.filename ?? `${queued[0]?.profile ?? "composition"}.mp4`;
    const results = to
      ? await saveAll(session, complete, to, found ? source : basename(name), progress, await namerFor(to))
      : [];
    progress.end();
    reportProblems(session, jobs);
    if (jobs.length === 0) terminal.note("Every job of the workflow was skipped.");
    const urls = complete.flatMap(({ outputs }) => outputs.map(({ download_url }) => download_url));
    terminal.result(
      { file_id, jobs, paths: results.map(({ path }) => resolve(path)) },
      to ? describeResults(results) : urls.join("\n"),
    );
  });
}
