import { and, eq, inArray, type SQL } from "drizzle-orm";
import { commit, type Statement } from "../db/database.ts";
import { cancelStatement } from "../db/job-status.ts";
import { revisions } from "../db/publishing.ts";
import { type Job, jobs } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { dropAbandoned } from "../publishing/drop.ts";
import { isPending } from "../publishing/revisions.ts";
import { stopAbandoned, unfinishedRevisions } from "../publishing/stop.ts";
import { chainOf } from "../scheduler/address.ts";
import { reconcileChain } from "../scheduler/client.ts";
import { afterEnding } from "./held-jobs.ts";

/** Cancels the jobs that `where` finds, in one write with `alongside`. What they had begun to publish stops playing. */
export async function cancelJobs(
  services: Services,
  owner: Pick<Job, "accountId" | "origin">,
  where: SQL,
  alongside: Statement[] = [],
): Promise<void> {
  const { db } = services;
  const ofTheirFiles = inArray(revisions.fileId, db.select({ id: jobs.fileId }).from(jobs).where(where));
  const begun = await unfinishedRevisions(db, and(ofTheirFiles, isPending));
  await commit(db, [cancelStatement(db, where), ...dropAbandoned(db, ofTheirFiles), ...alongside]);
  await stopAbandoned(services, owner, begun);
}

/** Cancels a job unless it has ended, stops its encoder, and starts what was waiting for it. */
export async function stopJob(services: Services, job: Job): Promise<void> {
  await cancelJobs(services, job, eq(jobs.id, job.id));
  await reconcileChain(services.env, chainOf(job));
  await afterEnding(services, job);
}
