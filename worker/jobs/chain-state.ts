import type { Attempt, Claim } from "./claim.ts";

/** A FileChain's name, its claim and its alarm, which are all in its own storage. */
export function openChainState(storage: DurableObjectStorage) {
  const claim = () => storage.kv.get<Claim>("claim");
  let lastTurn: Promise<unknown> = Promise.resolve();

  return {
    /** The chain's name, which is usually its file's id. */
    id: () => storage.kv.get<string>("fileId") ?? "",
    setId: (id: string) => storage.kv.put("fileId", id),
    claim,

    /** The claim, if the token is its current attempt's. */
    claimOf(token: string): (Claim & { attempt: Attempt }) | null {
      const held = claim();
      return held?.attempt?.token === token ? { ...held, attempt: held.attempt } : null;
    },

    save(changed: Claim): Claim {
      storage.kv.put("claim", changed);
      return changed;
    },

    forget: () => storage.kv.delete("claim"),

    async alarmWithin(delayMs: number): Promise<void> {
      const atMs = await storage.getAlarm();
      const isSet = atMs !== null && atMs > Date.now() && atMs <= Date.now() + delayMs;
      if (!isSet) await storage.setAlarm(Date.now() + delayMs);
    },

    /** Awaiting D1 lets other calls in, so every change of claim waits for the one before it. */
    inTurn<T>(change: () => Promise<T>): Promise<T> {
      const turn = lastTurn.then(change);
      lastTurn = turn.catch(() => {});
      return turn;
    },
  };
}
