import type { Job } from "../../../cli/client/types.ts";
import { kerf, nullIfAbsent } from "./client.ts";
import { isActive, loadJobs } from "./jobs.ts";
import { useLoaded } from "./use-loaded.ts";

export const isPublish = (job: Job) => job.tasks.some((task) => task.type === "publish");

async function loadFile(id: string) {
  // The jobs are loaded first, so that the rest of the page includes the results of any job shown as complete.
  const { data: jobs } = await loadJobs({ file_id: id, limit: 20 });
  const [file, versions, results, playback, link] = await Promise.all([
    kerf.files.get(id),
    kerf.files.versions(id),
    kerf.files.list({ parent_id: id, include_assets: false, limit: 200 }),
    kerf.files.playback(id).catch(nullIfAbsent),
    kerf.files.link(id).catch(nullIfAbsent),
  ]);
  const isPublishing = jobs.some((job) => isActive(job) && isPublish(job));
  const published = jobs.find((job) => job.status === "complete" && isPublish(job));
  return {
    ...{ jobs, file, playback, isPublishing, versions: versions.data, results: results.data },
    downloadUrl: link?.download_url,
    /** The file has been replaced or restored since it was published. */
    isOutdated: Boolean(playback && published && published.input_version !== file.version),
  };
}

export type LoadedFile = Awaited<ReturnType<typeof loadFile>>;

/** A file, with everything that its page shows. */
export const useFile = (id: string) =>
  useLoaded(
    id,
    () => loadFile(id),
    ({ jobs, file }) => jobs.some(isActive) || !(file.metadata || file.error),
  );
