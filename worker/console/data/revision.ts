import type { Job, Operation, Playback, PublishOperation, StoredFile, Version } from "../../../cli/client/types.ts";

// Works out how the revision that viewers see was made, and how it relates to the file as that is now.

export const isPublish = (job: Job) => job.tasks.some((task) => task.type === "publish");

/**
 * The edits and the settings that made a revision. The settings leave out its access and its captions, which stay with
 * the publication and may have changed since.
 */
export function recipeOf(playback: Playback | null) {
  const operations = (playback?.operations ?? []) as Operation[];
  const publish: PublishOperation = operations.find((operation) => operation.type === "publish") ?? { type: "publish" };
  const { public: _public, allowed_domains, allow_no_referrer, replaces, captions, ...settings } = publish;
  return { edits: operations.filter(({ type }) => type !== "publish"), settings };
}

/** The edits of the latest of these jobs that published a timeline. */
export function timelineOf(jobs: Job[]): Operation[] {
  const { tasks = [] } = jobs.find((job) => isPublish(job) && job.tasks[0]?.type === "compose") ?? {};
  const edits = tasks.slice(
    0,
    tasks.findIndex(({ type }) => type === "publish"),
  );
  return edits.map(({ type, parameters }) => ({ type, ...parameters }) as Operation);
}

/** `jobs` are the file's latest. */
export function revisionStateOf(file: StoredFile, versions: Version[], playback: Playback | null, jobs: Job[]) {
  const jobOf = (id: string | null | undefined) => jobs.find((job) => job.id === id);
  const makerOf = (version: number | null) => versions.find((each) => each.version === version)?.job_id;
  function hasEdits(version: number | null): boolean {
    const id = makerOf(version);
    return Boolean(id) && (id === playback?.job_id || hasEdits(jobOf(id)?.input_version ?? null));
  }
  const made = jobOf(playback?.job_id);
  return {
    /** The file has been replaced or restored since it was published. */
    isOutdated: made?.status === "complete" && made.input_version !== file.version && made.id !== makerOf(file.version),
    /** The job that published the file also replaced it, so the revision's edits must not be applied to it again. */
    hasEditsInFile: hasEdits(file.version),
    /** The file that holds the revision as an MP4. */
    mp4FileId: made?.outputs.findLast(({ type }) => type === "video")?.file_id,
    canFinish: Boolean(playback?.on_demand),
  };
}
