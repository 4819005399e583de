import type { Progress } from "../../container/contract/protocol/protocol.ts";

/** `revision` changes when one of the chain's records in D1 does, and `tick` when the running job's progress does. */
export type Live = { revision: string; tick: number; running: (Progress & { jobId: string }) | null };

export type Watch = {
  seen: Live;
  timeoutMs: number;
  /** Also return for the progress of this job. */
  progressOf: string | null;
};

export type LiveStatus = ReturnType<typeof createLiveStatus>;

/** A chain's live status, and the requests that wait for it to change. A restart resets it, which ends every wait. */
export function createLiveStatus() {
  let live: Live = { revision: crypto.randomUUID(), tick: 0, running: null };
  const watchers = new Set<() => void>();

  function update(change: Partial<Live>): void {
    live = { ...live, ...change };
    for (const check of watchers) check();
  }

  return {
    current: () => live,
    recordsChanged: () => update({ revision: crypto.randomUUID() }),
    setRunning: (running: Live["running"]) => update({ running, tick: live.tick + 1 }),
    watch({ seen, timeoutMs, progressOf }: Watch): Promise<Live> {
      return new Promise((resolve) => {
        const answer = () => {
          clearTimeout(timer);
          watchers.delete(check);
          resolve(live);
        };
        const check = () => {
          const hasMoved = live.tick !== seen.tick && live.running?.jobId === progressOf;
          if (live.revision !== seen.revision || hasMoved) answer();
        };
        const timer = setTimeout(answer, timeoutMs);
        watchers.add(check);
        check();
      });
    },
  };
}
