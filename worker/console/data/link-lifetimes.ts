import { createStore } from "./store.ts";

const HOUR = 60 * 60;

/** The longest that the API allows. A player keeps its first URL, so the owner's own gets this. */
export const LONGEST_LINK_SECONDS = 7 * 24 * HOUR;

export const LINK_LIFETIMES: [seconds: number, text: string][] = [
  [HOUR, "1 hour"],
  [24 * HOUR, "1 day"],
  [LONGEST_LINK_SECONDS, "7 days"],
];

/** How long the private links last that the Share card gives out. */
export const sharedLinkSeconds = createStore(HOUR);
