import type { Playable, Progress } from "../../container/contract/protocol/protocol.ts";
import type { Database } from "../db/database.ts";
import { isClaimed } from "../db/job-status.ts";
import { jobs } from "../db/schema.ts";
import type { Attempt, Claim } from "../scheduler/claim.ts";
import type { LiveStatus } from "../scheduler/live.ts";
import { outputPrefix } from "../scheduler/token.ts";

/** D1 is single-threaded, so progress is written only this often. A request for one job reads it from the chain. */
const PROGRESS_WRITE_MS = 5000;

type Running = Claim & { job: NonNullable<Claim["job"]>; attempt: Attempt };

const PLAYLISTS = "playlist ";
const GREW_AT = `${PLAYLISTS}grew at`;
const playlistKey = (prefix: string, name: string) => `${PLAYLISTS}${prefix}${name} `;

/** The FileChain method that playback uses to read a package that is still being encoded. */
export type PlaylistApi = { playlist(prefix: string, name: string): string | null };

export type JobProgress = ReturnType<typeof trackProgress>;

/**
 * Keeps what a job's encoder reports while it works. Progress is kept only in memory, since every message repeats all
 * of it. Playlists arrive a few lines at a time, so they are kept in the chain's storage.
 */
export function trackProgress(db: Database, live: LiveStatus, kv: SyncKvStorage) {
  let written = { token: "", atMs: 0 };
  let recordedPrefix = "";

  function clear(): void {
    live.setRunning(null);
    for (const [key] of [...kv.list({ prefix: PLAYLISTS })]) kv.delete(key);
  }

  return {
    clear,

    async update({ job, attempts, attempt: { token, startedAtMs } }: Running, progress: Progress): Promise<void> {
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
      if (isFirst) live.jobStarted();
    },

    async addPlaylistLines({ job, attempt }: Running, { folder, playlists, positions = {} }: Playable): Promise<void> {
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

    /** Notes that publishing has got further. */
    grew: () => kv.put(GREW_AT, Date.now()),

    /** When the attempt last added to a package or a publication, or 0. Its timeout counts from then. */
    grewAtMs: () => kv.get<number>(GREW_AT) ?? 0,

    /** Forgets a lost attempt's progress, and stops offering its unfinished package for playback. */
    async withdraw(job: Running["job"]): Promise<void> {
      clear();
      await db.update(jobs).set({ livePrefix: null }).where(isClaimed(job));
    },
  };
}
