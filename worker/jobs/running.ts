import type { Playable, Progress } from "../../container/contract/protocol.ts";
import type { Database } from "../db/database.ts";
import { jobs } from "../db/schema.ts";
import type { Attempt, Claim } from "./claim.ts";
import type { LiveStatus } from "./live.ts";
import { outputPrefix } from "./publish.ts";
import { isClaimed } from "./queue.ts";

/** D1 is single-threaded, so lists get progress this often. A request for the one job gets it live. */
const PROGRESS_WRITE_MS = 5000;

type Running = Claim & { job: NonNullable<Claim["job"]>; attempt: Attempt };

const PLAYLISTS = "playlist ";
const GREW_AT = `${PLAYLISTS}grew at`;
const playlistKey = (prefix: string, name: string) => `${PLAYLISTS}${prefix}${name} `;

/**
 * What a job's encoder says while it works. Its progress is only in memory, since the next message brings all of it
 * again. Its playlists come a few lines at a time, and are kept in the chain's storage.
 */
export function trackRunning(db: Database, live: LiveStatus, kv: SyncKvStorage) {
  let written = { token: "", atMs: 0 };
  let recordedPrefix = "";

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

    async playable({ job, attempt }: Running, { folder, playlists, positions = {} }: Playable): Promise<void> {
      const prefix = outputPrefix(attempt.token, folder);
      for (const [name, text] of Object.entries(playlists))
        kv.put(playlistKey(prefix, name) + `${positions[name] ?? 0}`.padStart(8, "0"), text);
      kv.put(GREW_AT, Date.now());
      if (recordedPrefix === prefix) return;
      await db.update(jobs).set({ livePrefix: prefix }).where(isClaimed(job));
      recordedPrefix = prefix;
      live.recordsChanged();
    },

    /** A playlist of a package that the running attempt is making. */
    playlist: (prefix: string, name: string): string | null =>
      Array.from(kv.list<string>({ prefix: playlistKey(prefix, name) }), ([, text]) => text).join("") || null,

    /** When the attempt last added segments to a package, or 0. Its timeout counts from then. */
    grewAtMs: () => kv.get<number>(GREW_AT) ?? 0,

    /** The attempt is over. */
    clear(): void {
      live.setRunning(null);
      for (const [key] of [...kv.list({ prefix: PLAYLISTS })]) kv.delete(key);
    },
  };
}
