import type { Env } from "../platform/services.ts";
import { fileChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";

/** Hundreds of files at once would fill the queue of transfers. */
const FETCHES_AT_ONCE = 8;

/** Starts the first few fetches of the files that some work waits for. Call it again whenever that work is woken. */
export async function startFetches(env: Env, unfetchedIds: string[]): Promise<void> {
  await Promise.all(unfetchedIds.slice(0, FETCHES_AT_ONCE).map((id) => wakeChain(env, fileChain(id))));
}
