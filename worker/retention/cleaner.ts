import { DurableObject } from "cloudflare:workers";
import { callObject, type Remote } from "../platform/durable-objects.ts";
import { logError } from "../platform/log.ts";
import { type Env, type Services, servicesOf } from "../platform/services.ts";
import { FILE_INDEX, indexSome, JOB_INDEX, PASSAGE_INDEX } from "../search/indexes.ts";
import { runCleanups } from "../storage/cleanup.ts";
import { expireFiles, expireJobs } from "./expire.ts";

/**
 * `runBatch` deletes or indexes one batch, and returns whether more may be due. Only the objects can be shared among several
 * Cleaners.
 */
const BACKLOGS = {
  files: { runBatch: expireFiles, cleaners: 1 },
  jobs: { runBatch: expireJobs, cleaners: 1 },
  unindexedFiles: { runBatch: ({ db }: Services) => indexSome(db, FILE_INDEX), cleaners: 1 },
  unindexedJobs: { runBatch: ({ db }: Services) => indexSome(db, JOB_INDEX), cleaners: 1 },
  unindexedPassages: { runBatch: ({ db }: Services) => indexSome(db, PASSAGE_INDEX), cleaners: 1 },
  // The cleanups of files that this sweep has just expired are dated later than `now`.
  objects: {
    runBatch: (services: Services, now: Date) => runCleanups(services, new Date(Math.max(now.getTime(), Date.now()))),
    cleaners: 8,
  },
};
export type Backlog = keyof typeof BACKLOGS;

/** Does the first batch of what is due, and hands any more to Cleaners. */
export async function clearBacklog(services: Services, backlog: Backlog, now: Date): Promise<void> {
  const { env } = services;
  const { runBatch, cleaners } = BACKLOGS[backlog];
  if (!(await runBatch(services, now))) return;
  await Promise.all(
    Array.from({ length: cleaners }, (_, index) =>
      callObject(env, env.CLEANER, `${backlog}-${index}`, (cleaner: Remote<Cleaner>) => cleaner.wake(backlog, now)),
    ),
  );
}

/**
 * Works through a backlog that is too long for one sweep. Each batch runs in an alarm of its own, which has a fresh
 * allowance of queries and subrequests.
 */
export class Cleaner extends DurableObject<Env> {
  async wake(backlog: Backlog, now: Date): Promise<void> {
    this.ctx.storage.kv.put("work", { backlog, now });
    await this.ctx.storage.setAlarm(Date.now());
  }

  override async alarm(): Promise<void> {
    const { storage } = this.ctx;
    const work = storage.kv.get<{ backlog: Backlog; now: Date }>("work");
    // After a failure this Cleaner stops, and the next sweep starts it again.
    const hasMore =
      work &&
      (await BACKLOGS[work.backlog]
        .runBatch(servicesOf(this.env), work.now)
        .catch((error) => logError("sweep_failed", error, { part: work.backlog })));
    await (hasMore ? storage.setAlarm(Date.now()) : storage.deleteAll());
  }
}
