import { stat } from "node:fs/promises";
import { basename } from "node:path";
import { hasEnded, type Job } from "../client/index.ts";
import { UsageError } from "../project/usage-error.ts";
import { FILE_ID, reportProblems } from "./process.ts";
import { uploadFile, waitFor } from "./run-file.ts";
import type { Session } from "./session.ts";

type Options = { private?: boolean; onDemand?: boolean; title?: string; wait?: boolean };

/** Resolves as soon as the job's video plays, or the job has ended. */
async function untilPlayable({ kerf, signal }: Pick<Session, "kerf" | "signal">, { id }: Job): Promise<Job> {
  const [playable, enough] = [Promise.withResolvers<Job>(), new AbortController()];
  const onProgress = (job: Job) => job.embed_url && playable.resolve(job);
  const ended = kerf.jobs.wait(id, { signal: AbortSignal.any([signal, enough.signal]), onProgress });
  return Promise.race([playable.promise, ended]).finally(() => enough.abort());
}

/** `source` is a path, or the id of a file on the server. */
export async function publish(session: Session, source: string, options: Options): Promise<void> {
  const { kerf, terminal } = session;
  const isPath = await stat(source).catch(() => false);
  if (!isPath && !FILE_ID.test(source)) throw new UsageError(`There is no file at ${source}.`);
  const progress = terminal.progressBar(basename(source));
  const { id: file_id } = isPath ? await uploadFile(session, source, progress) : await kerf.files.get(source);
  if (options.title !== undefined) await kerf.files.update(file_id, { title: options.title });
  progress.set("starting", 0);
  const operations = [{ type: "publish" as const, public: !options.private, on_demand: options.onDemand }];
  let job = await untilPlayable(session, await kerf.jobs.create({ file_id, operations }));
  if (job.embed_url) terminal.print(job.embed_url);
  if (options.wait) [job = job] = await waitFor(session, [job], progress);
  progress.end();
  if (hasEnded(job)) reportProblems(session, [job]);
  else terminal.note(`It plays now. Kerf is still encoding the rest: kerf watch ${job.id}`);
  terminal.result({ file_id, embed_url: job.embed_url, embed_html: job.embed_html, job });
}
