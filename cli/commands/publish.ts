import { basename } from "node:path";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import { parse } from "../../worker/schemas/parse.ts";
import { hasEnded, type Job, type Operation } from "../client/index.ts";
import { reportProblems } from "./process.ts";
import { fileFor, waitFor } from "./run-file.ts";
import { nullIfNotFound, type Session } from "./session.ts";

type Options = {
  title?: string;
  public?: boolean;
  private?: boolean;
  replaces?: string;
  operations?: Operation[];
  captions?: boolean;
  onDemand?: boolean;
  maxResolution?: string;
  speed?: string;
  params?: Record<string, unknown>;
  wait?: boolean;
};

/** A new link is public unless the user says otherwise. A link that gets another video keeps its setting. */
function publishOperationOf({
  params,
  replaces,
  captions,
  onDemand,
  maxResolution,
  speed,
  ...access
}: Options): Operation {
  const flags = {
    ...{ replaces, captions, on_demand: onDemand, max_resolution: maxResolution, speed },
    public: access.private ? false : access.public,
  };
  const given = { ...params, ...Object.fromEntries(Object.entries(flags).filter(([, value]) => value !== undefined)) };
  return parse(CONTRACTS.publish.schema, { ...(!given.replaces && { public: true }), ...given, type: "publish" });
}

/** Resolves as soon as the job's video plays, or the job has ended. */
async function untilPlayable({ kerf, signal }: Pick<Session, "kerf" | "signal">, { id }: Job): Promise<Job> {
  const [playable, enough] = [Promise.withResolvers<Job>(), new AbortController()];
  const onProgress = (job: Job) => job.embed_url && playable.resolve(job);
  const ended = kerf.jobs.wait(id, { signal: AbortSignal.any([signal, enough.signal]), onProgress });
  return Promise.race([playable.promise, ended]).finally(() => enough.abort());
}

export async function publish(session: Session, source: string, options: Options): Promise<void> {
  const { kerf, terminal } = session;
  const operations = [...(options.operations ?? []), publishOperationOf(options)];
  const progress = terminal.progressBar(basename(source));
  const { id: file_id } = await fileFor(session, source, progress);
  if (options.title !== undefined) await kerf.files.update(file_id, { title: options.title });
  progress.set("starting", 0);
  const isShown = !options.replaces && (await kerf.files.playback(file_id).catch(nullIfNotFound));
  let job = await kerf.jobs.create({ file_id, operations });
  // The link of a file that is published again shows the earlier video until the job has ended.
  if (isShown) [job = job] = await waitFor(session, [job], progress);
  else job = await untilPlayable(session, job);
  if (job.embed_url) terminal.print(job.embed_url);
  if (options.wait) [job = job] = await waitFor(session, [job], progress);
  progress.end();
  if (hasEnded(job)) reportProblems(session, [job]);
  else terminal.note(`It plays now. Kerf is still encoding the rest: kerf watch ${job.id}`);
  if (job.embed_url) terminal.note(`The file's id is ${file_id}.`);
  terminal.result({ file_id, embed_url: job.embed_url, embed_html: job.embed_html, job });
}

export async function finish(session: Session, fileId: string, { wait }: { wait: boolean }): Promise<void> {
  const { kerf, terminal } = session;
  const queued = await kerf.files.finish(fileId);
  if (!wait) return terminal.result(queued, queued.id);
  const progress = terminal.progressBar(fileId);
  const [job = queued] = await waitFor(session, [queued], progress);
  progress.end();
  reportProblems(session, [job]);
  terminal.result(job, job.status === "complete" ? `${fileId} is encoded in full.` : "");
}

export async function unpublish({ kerf, terminal }: Session, fileId: string): Promise<void> {
  terminal.result(await kerf.files.unpublish(fileId), `${fileId} is unpublished.`);
}
