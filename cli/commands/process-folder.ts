import { mkdir, realpath, stat } from "node:fs/promises";
import { relative } from "node:path";
import pLimit from "p-limit";
import { isSystemError } from "../../container/contract/errors.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { KerfApiError } from "../client/index.ts";
import type { Job } from "../client/types.ts";
import { UsageError } from "../project/usage-error.ts";
import { type EntryKey, type Journal, openJournal } from "./journal.ts";
import { namedOutputs, namingFor } from "./naming.ts";
import { type ProcessingOptions, processingOf, type ResolvedProcessing, resolveProcessing } from "./processing.ts";
import { failureOf, resume, type StartedWork, submit, uploadFile, waitFor } from "./run-file.ts";
import { fetchResults, isFolder } from "./save.ts";
import { scanFolder, VIDEO_EXTENSIONS } from "./scan-folder.ts";
import { type GlobalOptions, inSession, type Session } from "./session.ts";
import { type Outcome, summaryOf } from "./summary.ts";
import type { ProgressBar } from "./terminal.ts";

type Options = GlobalOptions &
  ProcessingOptions & { output: string; concurrency?: number; extensions?: string; force?: boolean };

type Run = {
  session: Session;
  task: ResolvedProcessing;
  journal: Journal;
  output: string;
  isForced: boolean;
  pathFor(source: string, ending: string): string;
};

const MAX_DEFAULT_CONCURRENCY = 8;

/** These errors would fail every other file too, so they stop the run. */
const isFatal = (error: unknown) =>
  error instanceof KerfApiError ? [0, 401, 403, 429].includes(error.status) : isSystemError(error, "ENOSPC");

async function startJobs(
  { session, task, journal, isForced }: Run,
  source: string,
  key: EntryKey,
  progress: ProgressBar,
): Promise<Job[]> {
  const earlier = journal.startedWorkOf(key);
  const started = earlier?.url === session.url && !session.isTemporary && !isForced ? earlier : {};
  const record = (now: StartedWork) =>
    session.isTemporary || journal.add({ ...key, begun: { url: session.url, ...now } });
  const resumed = await resume(session, started);
  if (resumed) return resumed;
  const file = await uploadFile(session, source, progress, started, record);
  const jobs = await submit(session, file.id, task.work);
  record({ jobIds: jobs.map(({ id }) => id) });
  return jobs;
}

async function processOne(run: Run, source: string, progress: ProgressBar): Promise<Partial<Outcome>> {
  const { session, journal, output } = run;
  const { size: sizeBytes, mtimeMs } = await stat(source);
  const key = {
    source: relative(output, source),
    sizeBytes,
    modifiedMs: Math.floor(mtimeMs),
    task: run.task.fingerprint,
  };
  if (!run.isForced && journal.isDone(key)) return { status: "skipped" };

  const jobs = await waitFor(session, await startJobs(run, source, key, progress), progress);
  const failures = jobs.flatMap((job) => failureOf(job) ?? []);
  const named = namedOutputs(
    jobs.filter(({ status }) => status === "complete"),
    source,
  );
  const results = named.map(({ outputs, ending }) => ({ outputs, path: run.pathFor(source, ending) }));
  const moveIntoPlace = await fetchResults(session, results, (fraction) => progress.set("downloading", fraction));
  // The entry is written before the outputs are moved into place. After a crash, an entry without its outputs is simply
  // processed again, but an output without an entry could be mistaken for a source.
  const outputs = results.map(({ outputs: [first], path }) => ({
    path: relative(output, path),
    sizeBytes: isFolder(first) ? null : first.file_size,
  }));
  journal.add({ ...key, outputs, isPartial: failures.length > 0 });
  await moveIntoPlace();
  // A temporary service's copies are deleted after each file, or its state folder would grow with the whole run.
  const stored = new Set(
    session.isTemporary ? jobs.flatMap((job) => [job, ...job.outputs]).map(({ file_id }) => file_id) : [],
  );
  await Promise.allSettled([...stored].map((id) => session.kerf.files.delete(id)));
  return {
    ...(failures.length > 0 ? { status: "failed", error: [...new Set(failures)].join(" ") } : { status: "done" }),
    paths: results.map(({ path }) => path),
    warnings: jobs.flatMap(({ warnings }) => warnings),
    input_bytes: sizeBytes,
    output_bytes: sumOf(results, (result) => result.outputs[0].file_size),
  };
}

/** A damaged file is refused if its probe has ended by then, and otherwise fails its job. Both must read the same. */
function describeError(error: unknown): string {
  if (error instanceof KerfApiError && error.code) return `${error.message} (${error.code})`;
  return error instanceof Error ? error.message : `${error}`;
}

export async function processFolder(folder: string, options: Options): Promise<void> {
  const work = processingOf(options);
  if (!(await stat(folder).catch(() => null))?.isDirectory()) throw new UsageError(`There is no folder at ${folder}.`);
  await mkdir(options.output, { recursive: true });
  const [input, output] = [await realpath(folder), await realpath(options.output)];
  const journal = await openJournal(output);
  const extensions = options.extensions?.toLowerCase().match(/\w+/g) ?? VIDEO_EXTENSIONS;
  const scan = await scanFolder(
    input,
    extensions,
    (path) => path === output || journal.written.has(relative(output, path)),
  );
  if (scan.sources.length === 0)
    throw new UsageError(`There is no video in ${folder}. Kerf looked for ${extensions.join(", ")}.`);
  // The target of a symbolic link is a source too, and must not be overwritten.
  const targets = await Promise.all(scan.sources.map((path) => realpath(path).catch(() => path)));
  const pathFor = namingFor(input, output, scan.sources, [...scan.sources, ...targets, ...scan.others], journal);

  await inSession(options, true, async (outer) => {
    const stop = new AbortController();
    const session = { ...outer, signal: AbortSignal.any([outer.signal, stop.signal]) };
    const { kerf, terminal, signal } = session;
    const run = {
      session,
      task: await resolveProcessing(kerf, work),
      journal,
      output,
      pathFor,
      isForced: options.force ?? false,
    };
    const concurrency =
      options.concurrency ?? Math.min(MAX_DEFAULT_CONCURRENCY, (await kerf.stats()).encoders.total + 2);
    const blank = {
      status: "failed",
      paths: [],
      error: null,
      warnings: [],
      input_bytes: 0,
      output_bytes: 0,
    } satisfies Partial<Outcome>;
    const files = scan.unreadable.map(
      ({ path, message }): Outcome => ({ ...blank, source: relative(input, path), error: message }),
    );
    const [total, startMs] = [files.length + scan.sources.length, Date.now()];
    const overall = terminal.progressBar(`${total} files`);
    overall.set("total", 0);

    await pLimit(concurrency).map(scan.sources, async (path) => {
      if (signal.aborted) return;
      const source = relative(input, path);
      const progress = terminal.progressBar(source);
      const found = await processOne(run, path, progress).catch((error: unknown) => {
        if (isFatal(error)) stop.abort(error);
        return signal.aborted ? null : { error: describeError(error) };
      });
      progress.end();
      if (!found) return;
      const outcome: Outcome = { ...blank, source, ...found };
      files.push(outcome);
      const skipped = files.filter(({ status }) => status === "skipped").length;
      overall.set("total", (files.length - skipped) / (total - skipped || 1));
      const saved = outcome.paths.map((result) => relative(output, result)).join(", ") || "nothing";
      if (outcome.status !== "skipped")
        terminal.print(`[${files.length}/${total}] ${source} ${outcome.error ? "failed" : `→ ${saved}`}`);
    });

    overall.end();
    const { value, text } = summaryOf(files, total, scan.others.length, (Date.now() - startMs) / 1000);
    terminal.result(value, text);
    stop.signal.throwIfAborted();
    if (value.failed > 0) process.exitCode = 1;
  });
}
