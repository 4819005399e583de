import { stat } from "node:fs/promises";

/**
 * Returns a function that is given a folder's files again and again, and picks those that have finished arriving: they
 * have not changed for `settleMs`. A file is picked once, and again only after it has changed.
 */
export function watchArrivals(settleMs: number): (paths: string[]) => Promise<string[]> {
  let seen = new Map<string, { signature: string; sinceMs: number; isPicked: boolean }>();
  return async (paths) => {
    const [before, arrived] = [seen, [] as string[]];
    seen = new Map();
    for (const path of paths) {
      const found = await stat(path).catch(() => null);
      // A copy often begins as an empty file.
      if (!found?.size) continue;
      // A copy may set the size and the time of modification first. Nothing can set the time of the last change.
      const signature = [found.ino, found.size, found.mtimeMs, found.ctimeMs].join();
      const earlier = before.get(path);
      const state =
        earlier?.signature === signature ? earlier : { signature, sinceMs: performance.now(), isPicked: false };
      seen.set(path, state);
      if (state.isPicked || performance.now() - state.sinceMs < settleMs) continue;
      state.isPicked = true;
      arrived.push(path);
    }
    return arrived;
  };
}
