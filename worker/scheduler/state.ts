import type { Checkpoint } from "./checkpoint.ts";
import type { Attempt, Claim } from "./claim.ts";

/** `furthest` is the most progress that any attempt has saved, and `furthestBy` is that attempt's token. */
type SavedCheckpoint = { state: unknown; furthest: number; furthestBy: string };

export type ChainState = ReturnType<typeof openChainState>;

/**
 * What the scheduler keeps in a FileChain's storage: the chain's name, its claim, a transfer's checkpoint and the
 * alarm.
 */
export function openChainState(storage: DurableObjectStorage) {
  const claim = () => storage.kv.get<Claim>("claim");
  const checkpoint = () => storage.kv.get<SavedCheckpoint>("checkpoint");
  let lastChange: Promise<unknown> = Promise.resolve();
  let pendingChanges = 0;
  /** True from a wake until its alarm fires. In that time the alarm must not be moved or deleted. */
  let isWoken = false;

  async function setAlarm(delayMs: number): Promise<void> {
    await storage.setAlarm(Date.now() + (isWoken ? 0 : delayMs));
  }

  return {
    name: () => storage.kv.get<string>("fileId") ?? "",
    setName: (name: string) => storage.kv.put("fileId", name),
    claim,
    setAlarm,

    /** The claim, if the token is its current attempt's. */
    claimOf(token: string): (Claim & { attempt: Attempt }) | null {
      const held = claim();
      return held?.attempt?.token === token ? { ...held, attempt: held.attempt } : null;
    },

    save(changed: Claim): Claim {
      storage.kv.put("claim", changed);
      return changed;
    },

    forget(): void {
      storage.kv.delete("claim");
      storage.kv.delete("checkpoint");
    },

    /** The checkpoint for one attempt. It ignores saves once that attempt has been given up. */
    checkpointOf: (token: string): Checkpoint => ({
      saved: checkpoint()?.state,
      save(state, progress) {
        if (claim()?.attempt?.token !== token) return;
        const { furthest = 0, furthestBy = "" } = checkpoint() ?? {};
        const record = progress > furthest ? { furthest: progress, furthestBy: token } : { furthest, furthestBy };
        storage.kv.put("checkpoint", { state, ...record } satisfies SavedCheckpoint);
      },
    }),

    /** Whether this attempt's transfer got further than any before it. */
    gotFurthest: ({ attempt }: Claim) => attempt !== null && checkpoint()?.furthestBy === attempt.token,

    async alarmWithin(delayMs: number): Promise<void> {
      const atMs = await storage.getAlarm();
      const isSet = atMs !== null && atMs > Date.now() && atMs <= Date.now() + delayMs;
      if (!isSet) await setAlarm(delayMs);
    },

    /**
     * Only sets the alarm, to fire at once. Chains wake each other, and the platform allows 16 invocations in one
     * series of nested calls. An alarm starts a new series.
     */
    wake(): Promise<void> {
      isWoken = true;
      return setAlarm(0);
    },

    /** Tells the alarm handler whether a wake set the alarm, and resets that flag. */
    takeWake(): boolean {
      const wasWoken = isWoken;
      isWoken = false;
      return wasWoken;
    },

    /**
     * An object is billed until its storage is empty. Call this inside `exclusively`: it does nothing if a change is
     * waiting.
     */
    async eraseIfIdle(): Promise<void> {
      if (!isWoken && pendingChanges === 1) await storage.deleteAll();
    },

    /** Runs changes to the claim one after another. Without this, other calls could run while a change awaits D1. */
    exclusively<T>(change: () => Promise<T>): Promise<T> {
      pendingChanges++;
      const done = lastChange.then(change).finally(() => pendingChanges--);
      lastChange = done.catch(() => {});
      return done;
    },
  };
}
