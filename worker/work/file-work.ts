import { isOutdated } from "../../container/contract/media.ts";
import { headOfQueue, workflowChains } from "../jobs/queue.ts";
import type { Services } from "../platform/services.ts";
import { wakeChain } from "../scheduler/client.ts";
import type { Work, WorkSource } from "../scheduler/work.ts";
import type { Split } from "../split/split.ts";
import { splitSource } from "../split/split-source.ts";
import { jobWork } from "./job-work.ts";
import type { JobProgress } from "./progress.ts";
import { fetchWork, isAwaited, probeWork, reprobeWork } from "./source-work.ts";

/** The next work on a file: its fetch, then its probe, then each of its jobs in order. */
export async function fileWork(services: Services, fileId: string): Promise<Work | null> {
  const head = await headOfQueue(services.db, fileId);
  if (!head) return null;
  const { source, job, isLast, hasJobs } = head;
  const { info, origin } = source.version;
  // The fetch of a temporary file stops when its jobs have been cancelled, and starts again if one is retried.
  if (origin && source.file.isTemporary && !hasJobs && !(await isAwaited(services.db, source.version))) return null;
  if (!job) return origin ? fetchWork(services, source, origin) : { ...probeWork(services, source), isLast };
  if (info && isOutdated(info) && job.status === "queued") return reprobeWork(services, source, info);
  if (!job.step) {
    const work = await jobWork(services, job, source);
    return work && { ...work, isLast };
  }
  // A workflow's jobs run in chains of their own. Each wakes this chain when it ends.
  const chains = await workflowChains(services.db, fileId);
  await Promise.all(chains.map((address) => wakeChain(services.env, address)));
  return null;
}

/** Jobs can be split, and they report progress. This adds both to the way that `next` is scheduled. */
export function jobSource(
  split: Split,
  kv: SyncKvStorage,
  progress: JobProgress,
  next: WorkSource["next"],
): WorkSource {
  const source = splitSource(split, kv, next, progress.sharedSegments);
  return {
    ...source,
    progressedAtMs: () => Math.max(source.progressedAtMs(), progress.advancedAtMs()),
    onRetry: progress.forgetAttempt,
    onRelease(following) {
      if (!following) progress.clear();
      return source.onRelease(following);
    },
  };
}
