import type { Services } from "../platform/services.ts";
import type { Address } from "./address.ts";
import { callChain } from "./client.ts";
import type { Live } from "./live.ts";

/** A watcher reads its record at least this often, even if the chain reports no change. */
const QUIET_MS = 15_000;

/** One request may make 1,000 D1 queries. A watcher stops well before that limit, and its client asks again. */
const MAX_READS = 400;

/**
 * Yields a record with its chain's live status each time either changes. The revision is taken before the record is
 * read, so a change between the two is never missed. `stillHolds` returns a record that was read just before this
 * call, if the chain's status shows that it need not be read again.
 */
export async function* watchChain<T>(
  { env }: Services,
  address: Address,
  read: () => Promise<T>,
  seconds: number,
  progressOf: string | null,
  stillHolds?: (live: Live) => T | null,
) {
  const deadlineMs = Date.now() + seconds * 1000;
  let live: Live = await callChain(env, address, (chain) => chain.status());
  let record = stillHolds?.(live) ?? (await read());
  for (let reads = 0; reads < MAX_READS; ) {
    yield { record, live };
    const timeoutMs = Math.min(QUIET_MS, deadlineMs - Date.now());
    if (timeoutMs <= 0) return;
    const seen = live;
    live = await callChain(env, address, (chain) => chain.watch({ seen, timeoutMs, progressOf }));
    const isSameRecord = live.revision === seen.revision && live.starts === seen.starts;
    const isOnlyProgress = isSameRecord && live.tick !== seen.tick && progressOf !== null;
    if (isOnlyProgress) continue;
    record = await read();
    reads++;
  }
}

/**
 * Reads a record each time its chain says that one has changed, until it is ready or the time is up. `known` is the
 * record as it was read just before this call.
 */
export async function waitOnChain<T>(
  services: Services,
  address: Address,
  read: () => Promise<T>,
  seconds: number,
  isReady: (record: T) => boolean,
  known: T | null = null,
): Promise<T> {
  const stillHolds = (live: Live) => (live.hasChanged ? null : known);
  for await (const { record } of watchChain(services, address, read, seconds, null, stillHolds))
    if (isReady(record)) return record;
  return read();
}
