import { createStore } from "./store.ts";

/** A request to go to a time of the file. Each is a new object, so that the same time can be asked for again. */
export type Seek = { seconds: number };

/** The time of the file that its page's player is at, or -1 if the player shows a video with other times. */
export const playedSeconds = createStore(-1);

export const hashAt = (fileId: string, seconds: number) => `#/files/${fileId}?t=${seconds}`;

/** Reads the time that `hashAt` put in the page's URL. */
export function seekInUrl(): Seek | undefined {
  const seconds = Number.parseFloat(new URLSearchParams(location.hash.split("?")[1]).get("t") ?? "");
  return seconds >= 0 && Number.isFinite(seconds) ? { seconds } : undefined;
}
