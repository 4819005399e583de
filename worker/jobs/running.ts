import type { Playable, Progress } from "../../container/contract/protocol.ts";
import type { Database } from "../db/database.ts";
import { jobs } from "../db/schema.ts";
import type { Attempt, Claim } from "./claim.ts";
import type { LiveStatus } from "./live.ts";
import { attemptPrefix, outputPrefix } from "./publish.ts";
import { isClaimed } from "./queue.ts";

/** D1 is single-threaded, so lists get progress this often. A request for the one job gets it live. */
const PROGRESS_WRITE_MS = 5000;

type Running = Claim & { job: NonNullable<Claim["job"]>; attempt: Attempt };

/** What a job's encoder says while it works. It is only in memory: after a restart the next message brings it all again. */
export function trackRunning(db: Database, live: LiveStatus) {
  let written = { token: "", atMs: 0 };
  let growing: { prefix: string; playlists: Map<string, string> } | null = null;

  return {
    async progress({ job, attempts, attempt: { token, startedAtMs } }: Running, progress: Progress): Promise<void> {
      live.setRunning({ ...progress, jobId: job.id });
      const isFirst = written.token !== token;
      if (!isFirst && Date.now() - written.atMs < PROGRESS_WRITE_MS) return;
      written = { token, atMs: Date.now() };
      const changes = {
        progress: progress.percent,
        taskStates: progress.tasks,
        attempts,
        startedAt: new Date(startedAtMs),
      };
      await db
        .update(jobs)
        .set({ status: "processing", ...changes })
        .where(isClaimed(job));
      if (isFirst) live.recordsChanged();
    },

    async playable({ job, attempt }: Running, { folder, playlists }: Playable): Promise<void> {
      const prefix = outputPrefix(attempt.token, folder);
      const isNew = growing?.prefix !== prefix;
      growing = { prefix, playlists: new Map(Object.entries(playlists)) };
      if (!isNew) return;
      try {
        await db.update(jobs).set({ livePrefix: prefix }).where(isClaimed(job));
      } catch (error) {
        growing = null;
        throw error;
      }
      live.recordsChanged();
    },

    /** A playlist of the package that the attempt with this token is making. */
    playlist: (token: string, prefix: string, name: string) =>
      (prefix.startsWith(attemptPrefix(token)) && growing?.prefix === prefix && growing.playlists.get(name)) || null,
  };
}
