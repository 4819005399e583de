import { pendingAnalyses } from "./analyses/records.ts";
import { runCleanups } from "./files/cleanup.ts";
import { reviveBatches } from "./jobs/pacing.ts";
import { filesWithWork, wakeChain } from "./jobs/queue.ts";
import { logError } from "./log.ts";
import { expireFiles, expireRecords } from "./retention.ts";
import type { Services } from "./services.ts";
import { announceEnding } from "./webhooks/batch-events.ts";
import { reviveCouriers } from "./webhooks/events.ts";

// These keep one run inside the platform's 1,000 D1 queries and 10,000 subrequests. What is left waits a minute.
const MAX_WAKES = 1000;
const MAX_CLEANUPS = 400;

async function reviveChains({ db, env }: Services): Promise<void> {
  const ids = [...(await filesWithWork(db, MAX_WAKES)), ...(await pendingAnalyses(db, MAX_WAKES))];
  await Promise.all(ids.map((id) => wakeChain(env, id)));
}

/** The cron's work. Every part is safe to repeat, and one failing does not stop the next. */
export async function sweep(services: Services, now: Date): Promise<void> {
  const parts = {
    revive_chains: () => reviveChains(services),
    revive_batches: () => reviveBatches(services),
    announce_batches: () => announceEnding(services, null),
    revive_couriers: () => reviveCouriers(services.env, services.db, now),
    expire_records: () => expireRecords(services, now),
    expire_files: () => expireFiles(services, now),
    run_cleanups: () => runCleanups(services, new Date(Math.max(now.getTime(), Date.now())), MAX_CLEANUPS),
  };
  for (const [part, run] of Object.entries(parts))
    await run().catch((error) => logError("sweep_failed", error, { part }));
}
