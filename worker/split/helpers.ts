const HELPER = /^help(\d+)-(.+)$/;
/** Containers that all start at once are turned down. */
const CALLS_A_SECOND = 25;

/** The name of the FileChain that is a lead's helper with this number. */
export const helperChain = (leadChain: string, helper: number) => `help${helper}-${leadChain}`;

export function helperOf(chainId: string): { helper: number; leadChain: string } | null {
  const [, helper, leadChain] = HELPER.exec(chainId) ?? [];
  return leadChain ? { helper: Number(helper), leadChain } : null;
}

/** The helpers to call now so that `wanted` are awake, given how long ago the last were called. */
export function helpersToCall(awake: Set<number>, wanted: number, sinceCallMs: number): number[] {
  const allowed = Math.min(CALLS_A_SECOND, Math.floor((sinceCallMs * CALLS_A_SECOND) / 1000));
  const asleep = Array.from({ length: wanted }, (_, helper) => helper).filter((helper) => !awake.has(helper));
  return asleep.slice(0, Math.max(0, Math.min(allowed, wanted - awake.size)));
}

/**
 * What starting a container costs, in seconds of a busy one: about 3 s to start, and the minute for which it then
 * idles, billed at 28% of the busy rate.
 */
const START_COST_SECONDS = 20;

/** Whether this helper's share of the open work, beside the lead and the helpers before it, pays for a container. */
export const isWorthStarting = (helper: number, openWorkSeconds: number) =>
  openWorkSeconds / (helper + 2) >= START_COST_SECONDS;
