import { mkdir, realpath, stat } from "node:fs/promises";
import { relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { sumOf } from "../../container/contract/numbers.ts";
import type { Job } from "../client/types.ts";
import { UsageError } from "../project/usage-error.ts";
import { watchArrivals } from "./arrivals.ts";
import { type EntryKey, type Journal, openJournal } from "./journal.ts";
import { namedOutputs, namingFor } from "./naming.ts";
import { type ProcessingOptions, processingOf, type ResolvedProcessing, resolveProcessing } from "./processing.ts";
import {
  describeError,
  failureOf,
  isFatal,
  probed,
  resume,
  type StartedWork,
  submit,
  uploadFile,
  waitFor,
} from "./run-file.ts";
import { fetchResults, isFolder } from "./save.ts";
import { extensionsOf, type Scan, scanFolder } from "./scan-folder.ts";
import { type GlobalOptions, inSession, type Session } from "./session.ts";
import { type Outcome, summaryOf } from "./summary.ts";
import type { ProgressBar } from "./terminal.ts";

type Options = GlobalOptions &
  ProcessingOptions & {
    output: string;
    concurrency?: number;
    extensions?: string;
    force?: boolean;
    watch?: boolean;
    settle: number;
  };

type Run = {
  session: Session;
  task: ResolvedProcessing;
  journal: Journal;
  input: string;
  output: string;
  concurrency: number;
  isForced: boolean;
  isWatching: boolean;
  pathFor(source: string, ending: string): string;
};

const MAX_DEFAULT_CONCURRENCY = 8;
const POLL_MS = 2000;

/** A result has only the date that its source was given, and the probe finds the one in the file. */
async function keepRecordingDate({ kerf, signal }: Session, id: string): Promise<void> {
  const { metadata } = await probed({ kerf, signal }, id);
  if (metadata?.recorded_at) await kerf.files.update(id, { recorded_at: metadata.recorded_at });
}

async function startJobs(
  { session, task, journal, isForced }: Run,
  source: string,
  key: EntryKey,
  progress: ProgressBar,
): Promise<Job[]> {
  const earlier = journal.startedWorkOf(key);
  const started: StartedWork = earlier?.url === session.url && !session.isTemporary && !isForced ? earlier : {};
  const record = (now: StartedWork) =>
    session.isTemporary || journal.add({ ...key, begun: { url: session.url, ...now } });
  const resumed = await resume(session, started);
  if (resumed) return resumed;
  const onStart = (uploadId: string) => record({ uploadId });
  const file = await uploadFile(session, source, progress, { uploadId: started.uploadId, onStart });
  await keepRecordingDate(session, file.id);
  const jobs = await submit(session, file.id, task.work);
  record({ jobIds: jobs.map(({ id }) => id) });
  return jobs;
}

async function processOne(run: Run, source: string, progress: ProgressBar): Promise<Partial<Outcome>> {
  const { session, journal, output } = run;
  const { size: sizeBytes, mtimeMs, atime, mtime } = await stat(source);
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
  await moveIntoPlace({ atime, mtime });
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

type Folders = { input: string; output: string; extensions: string[] };

const scanSources = ({ input, output, extensions }: Folders, journal: Journal) =>
  scanFolder(input, extensions, (path) => path === output || journal.written.has(relative(output, path)));

async function namerOf({ input, output }: Folders, scan: Scan, journal: Journal): Promise<Run["pathFor"]> {
  // The target of a symbolic link is a source too, and must not be overwritten.
  const targets = await Promise.all(scan.sources.map((path) => realpath(path).catch(() => path)));
  return namingFor(input, output, scan.sources, [...scan.sources, ...targets, ...scan.others], journal);
}

const BLANK = {
  status: "failed",
  paths: [],
  error: null,
  warnings: [],
  input_bytes: 0,
  output_bytes: 0,
} satisfies Partial<Outcome>;

/** Processes the sources, and adds an outcome for each to `files`. An error that would fail them all aborts `stop`. */
async function processAll(run: Run, sources: string[], files: Outcome[], stop: AbortController): Promise<void> {
  const { terminal, signal } = run.session;
  const [first, total] = [files.length, files.length + sources.length];
  const overall = terminal.progressBar(`${sources.length} files`);
  overall.set("total", 0);
  let skipped = 0;
  await pLimit(run.concurrency).map(sources, async (path) => {
    if (signal.aborted) return;
    const source = relative(run.input, path);
    const progress = terminal.progressBar(source);
    const found = await processOne(run, path, progress).catch((error: unknown) => {
      if (isFatal(error)) stop.abort(error);
      return signal.aborted ? null : { error: describeError(error) };
    });
    progress.end();
    if (!found) return;
    const outcome: Outcome = { ...BLANK, source, ...found };
    files.push(outcome);
    if (outcome.status === "skipped") skipped++;
    overall.set("total", (files.length - first - skipped) / (sources.length - skipped || 1));
    if (outcome.status === "skipped") return;
    const saved = outcome.paths.map((result) => relative(run.output, result)).join(", ") || "nothing";
    terminal.print(`[${files.length}/${total}] ${source} ${outcome.error ? "failed" : `→ ${saved}`}`);
    for (const message of new Set(outcome.warnings.map((warning) => warning.message)))
      terminal.note(`Note: ${source}: ${message}`);
    // A watch has no summary until it is stopped.
    if (outcome.error && run.isWatching) terminal.note(`Failed: ${source}: ${outcome.error}`);
  });
  overall.end();
}

export async function processFolder(folder: string, options: Options): Promise<void> {
  const work = processingOf(options);
  if (!(await stat(folder).catch(() => null))?.isDirectory()) throw new UsageError(`There is no folder at ${folder}.`);
  await mkdir(options.output, { recursive: true });
  const [input, output] = [await realpath(folder), await realpath(options.output)];
  const folders = { input, output, extensions: extensionsOf(options.extensions) };
  let journal = await openJournal(output);
  let scan = await scanSources(folders, journal);
  if (scan.sources.length === 0 && !options.watch)
    throw new UsageError(`There is no video in ${folder}. Kerf looked for ${folders.extensions.join(", ")}.`);

  await inSession(options, true, async (outer) => {
    const stop = new AbortController();
    const session = { ...outer, signal: AbortSignal.any([outer.signal, stop.signal]) };
    const { kerf, terminal, signal } = session;
    const settings = {
      ...{ session, input, output, isForced: options.force ?? false, isWatching: options.watch ?? false },
      task: await resolveProcessing(kerf, work),
      concurrency: options.concurrency ?? Math.min(MAX_DEFAULT_CONCURRENCY, (await kerf.stats()).encoders.total + 2),
    };
    const files = scan.unreadable.map(
      ({ path, message }): Outcome => ({ ...BLANK, source: relative(input, path), error: message }),
    );
    const startMs = Date.now();
    let total = files.length;
    async function take(sources: string[]): Promise<void> {
      total += sources.length;
      await processAll({ ...settings, journal, pathFor: await namerOf(folders, scan, journal) }, sources, files, stop);
    }

    if (options.watch) {
      session.sayServer();
      terminal.note(`Watching ${folder}. Press Ctrl-C to stop.`);
      // The folder is polled, because a network share reports no changes.
      const arrivalsAmong = watchArrivals(options.settle * 1000);
      while (!signal.aborted) {
        const arrived = await arrivalsAmong(scan.sources);
        if (arrived.length > 0) {
          await take(arrived);
          journal = await openJournal(output);
        }
        await sleep(Math.min(POLL_MS, options.settle * 500), null, { signal }).catch(() => {});
        scan = await scanSources(folders, journal);
      }
    } else await take(scan.sources);

    const { value, text } = summaryOf(files, total, scan.others.length, (Date.now() - startMs) / 1000);
    terminal.result(value, text);
    stop.signal.throwIfAborted();
    if (value.failed > 0) process.exitCode = 1;
  });
}
