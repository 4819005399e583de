import { stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { formatBytes } from "../../worker/schemas/format.ts";
import { type Client, hasEnded } from "../client/index.ts";
import type { Batch, Job, JobQuery, StoredFile } from "../client/types.ts";
import { UsageError } from "../project/usage-error.ts";
import { describeResults, destinationOf, namerFor, reportProblems, saveAll } from "./process.ts";
import { failureOf, uploadFile, waitFor } from "./run-file.ts";
import type { Result } from "./save.ts";
import { nullIfNotFound, type Session } from "./session.ts";
import { table } from "./terminal.ts";
import { type Uploaded, uploadFolder } from "./upload-folder.ts";

async function find(kerf: Client, id: string): Promise<Job | Batch> {
  const found = (await kerf.jobs.get(id).catch(nullIfNotFound)) ?? (await kerf.batches.get(id).catch(nullIfNotFound));
  if (!found) throw new UsageError(`There is no job or batch with the id ${id}.`);
  return found;
}

const isBatch = (found: Job | Batch) => "jobs" in found;
const jobsIn = (found: Job | Batch) => (isBatch(found) ? found.jobs : [found]);
const describeWork = (job: Job) => job.name ?? job.profile ?? job.tasks.map(({ type }) => type).join(", ");

/** A batch's jobs, and those of a server before 0.3.0, come without their files' names. */
function jobTable(jobs: (Job & { filename?: string | null })[]): string {
  const rows = jobs.map((job) => [
    job.id,
    job.status,
    `${job.progress}%`,
    job.created_at.slice(0, 19).replace("T", " "),
    job.filename ?? job.file_id,
    describeWork(job),
    (job.error ? `${job.error.message} (${job.error.error_code})` : (job.outputs[0]?.filename ?? "")).replaceAll(
      "\n",
      " ",
    ),
  ]);
  return table([["ID", "STATUS", "DONE", "CREATED (UTC)", "FILE", "WORK", "RESULT"], ...rows]);
}

function describe(found: Job | Batch): string {
  const facts = [
    ["id", found.id],
    ["status", `${found.status}${hasEnded(found) ? "" : `, ${found.progress}%`}`],
  ];
  if (isBatch(found)) {
    const counts = Object.entries(found.counts).flatMap(([status, count]) => (count > 0 ? `${count} ${status}` : []));
    return `${table([...facts, ["jobs", counts.join(", ")]])}\n\n${jobTable(found.jobs)}`;
  }
  return table([
    ...facts,
    ["file", found.file_id],
    ["work", describeWork(found)],
    ...(found.waiting_reason ? [["waiting", found.waiting_reason]] : []),
    ...found.outputs.map(({ filename, file_size }) => ["output", `${filename}  ${formatBytes(file_size)}`]),
  ]);
}

function show(session: Session, found: Job | Batch): void {
  session.terminal.result(found, describe(found));
  reportProblems(session, jobsIn(found).filter(hasEnded));
}

export const status = async (session: Session, id: string) => show(session, await find(session.kerf, id));

export async function watch(session: Session, id: string): Promise<void> {
  const { kerf, terminal, signal } = session;
  const progress = terminal.progressBar(id);
  const onProgress = (state: Job | Batch) => progress.set(state.status, state.progress / 100);
  const ended = await (isBatch(await find(kerf, id)) ? kerf.batches : kerf.jobs).wait(id, { signal, onProgress });
  progress.end();
  show(session, ended);
}

export async function cancel({ kerf, terminal }: Session, id: string): Promise<void> {
  const after = await (isBatch(await find(kerf, id)) ? kerf.batches : kerf.jobs).cancel(id);
  terminal.result(after, `${id} is ${after.status}.`);
}

export async function remove({ kerf, terminal }: Session, id: string): Promise<void> {
  terminal.result(await (isBatch(await find(kerf, id)) ? kerf.batches : kerf.jobs).delete(id), `${id} is deleted.`);
}

export async function list(
  { kerf, terminal }: Session,
  query: Pick<JobQuery, "status" | "limit" | "metadata"> & { batch?: string; file?: string },
) {
  const { data } = await kerf.jobs.list({
    status: query.status,
    limit: query.limit,
    batch_id: query.batch,
    file_id: query.file,
    metadata: query.metadata,
  });
  terminal.result(data, data.length > 0 ? jobTable(data) : "There are no jobs.");
}

export async function upload(session: Session, paths: string[], extensions?: string): Promise<void> {
  const { kerf, terminal } = session;
  const files: (StoredFile | Uploaded)[] = [];
  let isList = paths.length > 1;
  for (const path of paths) {
    if ((await stat(path).catch(() => null))?.isDirectory()) {
      isList = true;
      for (const outcome of await uploadFolder(session, path, extensions)) files.push(outcome);
      continue;
    }
    const progress = terminal.progressBar(basename(path));
    const file = await kerf.files.get((await uploadFile(session, path, progress)).id, { wait: 120 });
    progress.end();
    files.push(file);
    terminal.print(paths.length > 1 ? `${file.id}  ${path}` : file.id);
    if (!file.error) continue;
    terminal.note(`Failed: ${path}: ${file.error.message}`);
    process.exitCode = 1;
  }
  terminal.result(isList ? files : files[0]);
}

/** Waits for a job or a batch, and saves its outputs. */
export async function download(session: Session, id: string, output: string | undefined): Promise<void> {
  const { kerf, terminal } = session;
  const [found, to] = [await find(kerf, id), await destinationOf(output)];
  if (isBatch(found) && "file" in to) throw new UsageError("A batch has many results, so --output must be a folder.");
  const progress = terminal.progressBar(id);
  const jobs = isBatch(found)
    ? (await kerf.batches.wait(id, { signal: session.signal })).jobs
    : await waitFor(session, [found], progress);
  const results: Result[] = [];
  const nameFor = await namerFor(to);
  for (const ofFile of Map.groupBy(
    jobs.filter((job) => !failureOf(job)),
    (job) => job.file_id,
  ).values()) {
    const source = await kerf.files.get(ofFile[0]?.file_id ?? "").catch(nullIfNotFound);
    const name = safeName(source?.filename ?? ofFile[0]?.outputs[0]?.filename ?? id);
    results.push(...(await saveAll(session, ofFile, to, name, progress, nameFor)));
  }
  progress.end();
  reportProblems(session, jobs);
  terminal.result({ jobs, paths: results.map(({ path }) => resolve(path)) }, describeResults(results));
}

/** Sanitizes a file name from the server, so that the name cannot lead outside the output folder. */
export const safeName = (filename: string) => filename.replace(/[/\\:*?"<>|]/g, "_").replace(/^\./, "_");
