import { sql } from "drizzle-orm";
import { pendingAnalyses } from "./analyses/records.ts";
import { commit } from "./db/database.ts";
import { reviveBatches } from "./jobs/held-jobs.ts";
import { filesWithWork } from "./jobs/queue.ts";
import { logError } from "./platform/log.ts";
import type { Services } from "./platform/services.ts";
import { dropUnused } from "./publishing/drop.ts";
import { preparingPreviews } from "./publishing/previews.ts";
import { preparingTracks } from "./publishing/tracks.ts";
import { clearBacklog } from "./retention/cleaner.ts";
import { expireRecords } from "./retention/expire.ts";
import { previewChain, trackChain } from "./scheduler/address.ts";
import { wakeChain } from "./scheduler/client.ts";
import { postponeCleanups } from "./storage/cleanup.ts";
import { announceEnding } from "./webhooks/batch-events.ts";
import { reviveDeliveries } from "./webhooks/events.ts";

/** Keeps one sweep under the platform's limit of 10,000 subrequests. The rest wait for the next sweep. */
const MAX_WAKES = 1000;

async function reviveChains({ db, env }: Services): Promise<void> {
  const tracks = (await preparingTracks(db).orderBy(sql`random()`).limit(MAX_WAKES)).map(({ id }) => trackChain(id));
  const previews = await preparingPreviews(db).orderBy(sql`random()`).limit(MAX_WAKES);
  const chains = [
    ...(await filesWithWork(db, MAX_WAKES)),
    ...(await pendingAnalyses(db, MAX_WAKES)),
    ...tracks,
    ...previews.map(({ id }) => previewChain(id)),
  ];
  await Promise.all(chains.map((address) => wakeChain(env, address)));
}

/**
 * Runs every minute. It restarts work whose wake was lost, deletes what has expired, and indexes what has changed. Every
 * part is safe to repeat, and a failure in one does not stop the next.
 */
export async function sweep(services: Services, now: Date): Promise<void> {
  const parts = {
    revive_chains: () => reviveChains(services),
    revive_batches: () => reviveBatches(services),
    announce_batches: () => announceEnding(services, null),
    revive_deliveries: () => reviveDeliveries(services.env, services.db, now),
    drop_revisions: () => commit(services.db, dropUnused(services.db, now)),
    expire_records: () => expireRecords(services, now),
    expire_files: () => clearBacklog(services, "files", now),
    expire_jobs: () => clearBacklog(services, "jobs", now),
    index_files: () => clearBacklog(services, "unindexedFiles", now),
    index_jobs: () => clearBacklog(services, "unindexedJobs", now),
    index_passages: () => clearBacklog(services, "unindexedPassages", now),
    postpone_cleanups: () => postponeCleanups(services, now),
    run_cleanups: () => clearBacklog(services, "objects", now),
  };
  for (const [part, run] of Object.entries(parts))
    await run().catch((error) => logError("sweep_failed", error, { part }));
}
