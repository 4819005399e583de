import { hasEnded } from "../../../cli/client/index.ts";
import { kerf, nullIfAbsent } from "./client.ts";
import { loadFiles } from "./files.ts";
import { isActive, loadJobs } from "./jobs.ts";
import { LONGEST_LINK_SECONDS, sharedLinkSeconds } from "./link-lifetimes.ts";
import { isPublish, revisionStateOf } from "./revision.ts";
import { loadFirst, useLoaded } from "./use-loaded.ts";

/** More than a page shows at first, because an earlier job may still be running. */
const MIN_JOBS = 20;

type Counts = { jobs: number; results: number };

async function loadFile(id: string, counts: Counts, linkSeconds: number) {
  const forOwner = { expires_in: LONGEST_LINK_SECONDS };
  // The jobs are loaded first, so that the rest of the page includes the results of any job shown as complete.
  const { jobs, hasMore, files } = await loadJobs(Math.max(MIN_JOBS, counts.jobs), { file_id: id });
  const [file, versions, results, playback, link] = await Promise.all([
    kerf.files.get(id),
    loadFirst(Infinity, (page) => kerf.files.versions(id, page)),
    loadFirst(counts.results, (page) => kerf.files.list({ parent_id: id, include_assets: false, ...page })),
    kerf.files.playback(id, { expires_in: linkSeconds }).catch(nullIfAbsent),
    kerf.files.link(id, forOwner).catch(nullIfAbsent),
  ]);
  const olderJobId = !jobs.some((job) => job.id === playback?.job_id) && playback?.job_id;
  const [tracks, ownPlayback, parents, olderJob] = await Promise.all([
    playback && kerf.tracks.list(id).catch(nullIfAbsent),
    playback?.expires_at ? kerf.files.playback(id, forOwner).catch(nullIfAbsent) : playback,
    loadFiles(file.parent_id ? [file.parent_id] : []),
    olderJobId ? kerf.jobs.get(olderJobId).catch(nullIfAbsent) : null,
  ]);
  return {
    ...{ file, jobs, results, playback, ownPlayback, versions: versions.data },
    hasMoreJobs: hasMore,
    filesOfJobs: files,
    hasSource: parents.size > 0,
    isPublishing: jobs.some((job) => isActive(job) && isPublish(job)),
    fileUrl: link?.download_url,
    tracks: tracks?.data ?? [],
    ...revisionStateOf(file, versions.data, playback, olderJob ? [...jobs, olderJob] : jobs),
  };
}

export type LoadedFile = Awaited<ReturnType<typeof loadFile>>;

/** A file, with everything that its page shows. */
export function useFile(id: string, counts: Counts = { jobs: 0, results: 0 }) {
  const linkSeconds = sharedLinkSeconds.use();
  return useLoaded(
    JSON.stringify([id, counts, linkSeconds]),
    () => loadFile(id, counts, linkSeconds),
    ({ jobs, file, tracks }) => ![...jobs, ...tracks].every(hasEnded) || !(file.metadata || file.error),
  );
}
